"""The budget that a fit is charged to."""

import os
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from dpbounds import Budget, InputError, Plan, validation
from dpbounds.accounting.budget import Subject, about, checked_label
from dpbounds.accounting.ledger import Ledger
from solvers.notices import warn
from solvers.tabular.files import Data, Schema, check_writable
from solvers.tabular.files.formats.source import is_path
from solvers.tabular.models.outputs import check_apart, check_output, kept_on_failure, save


@dataclass(frozen=True)
class Account:
    """A budget, a ledger file that may not exist yet, or neither.

    `asked` holds the totals that were given for the ledger, and `own` the fit's.
    """

    budget: Budget | None
    ledger: str | Path | None
    asked: tuple[float | None, float | None]
    own: tuple[float, float]
    neighbours: str
    subject: Subject = field(default_factory=Subject)
    unit: str = "record"

    def __post_init__(self) -> None:
        if self.ledger is None and self.asked != (None, None):
            raise InputError(
                "`budget_epsilon` and `budget_delta` are the totals of a ledger: give `ledger` too"
            )
        if self.ledger is not None and (self.budget is not None or not is_path(self.ledger)):
            raise InputError("give either a dpbounds.Budget as budget, or the path of its file as ledger")
        if self.subject.label is not None:
            checked_label(self.subject.label)
            if self.ledger is None and self.budget is None:
                raise InputError("`label` is kept in a ledger: give `ledger` too")

    @property
    def path(self) -> Path | None:
        """The ledger file, if one was named."""
        return None if self.ledger is None else Path(self.ledger).expanduser()

    def preview(self) -> Budget | None:
        """A budget to check the fit against. No ledger is made, since its totals could never be changed."""
        if self.path is None or os.path.lexists(self.path):
            return self.open()
        check_writable(self.path)
        return self._made(self.own, None, self.neighbours)

    def open(self) -> Budget | None:
        """The budget to charge, in a new ledger if there is none."""
        budget = self._opened()
        return about(budget, self.subject) if isinstance(budget, Budget) else budget

    def charge(self, whole: Plan, seed: int | None, *, preview: bool = False) -> Any:
        """The `Charge` for a plan within the caller's own terms. A new ledger is made only if it will fit."""
        from solvers.planned import Charge

        within = (*self.own, self.neighbours)
        charge = partial(Charge, [], seed=seed, unit=self.unit, advance=whole, within=within)
        checked = charge(budget=self.preview())
        return checked if preview else charge(budget=self.open())

    def protecting(self, schema: Schema) -> "Account":
        """With the schema's unit of privacy and target."""
        subject = replace(self.subject, target=schema.target.name)
        return replace(self, unit=schema.privacy_unit, subject=subject)

    def check_paths(self, data: Data, schema: object = None, out: str | Path | None = None) -> None:
        """Refuse a ledger or an output that would harm an input."""
        inputs = {"data": data, "schema": schema}
        if self.path is not None:
            check_apart("`ledger`", self.path, inputs)
        if out is not None:
            check_output(out, inputs | {"ledger": self.path})

    def publish(self, digest: str | None, text: str, name: str, out: str | Path | None = None) -> None:
        """Note a release's digest in the ledger, and write its text. Neither failing may cost the release."""
        with kept_on_failure(text, name):
            try:
                if digest and self.subject.number and (budget := self._opened()):
                    Ledger.open(budget.path).record_digest(self.subject.number, digest)
            except InputError as error:
                warn(f"the charge was recorded, but not its output's digest: {error}", UserWarning)
            if out is not None:
                save(out, text)

    def _opened(self) -> Budget | None:
        if self.path is None:
            return self.budget
        if not os.path.lexists(self.path):
            return self._made(self.own, self.path, self.neighbours)
        held = Budget.open(self.path)
        if held.unit != self.unit:
            raise InputError(
                f"the ledger protects a {held.unit}, and this would protect a {self.unit}. "
                f"{'Give' if held.unit == 'person' else 'Leave out'} `person`, or use another ledger"
            )
        # This refuses totals other than the ledger's own.
        return self._made((held.epsilon, held.delta), self.path, held.neighbours)

    def _made(self, defaults: tuple[float, float], path: Path | None, neighbours: str) -> Budget:
        totals = [
            usual if given is None else given for given, usual in zip(self.asked, defaults, strict=True)
        ]
        try:
            epsilon, delta = validation.privacy(*totals)
        except InputError as error:
            name, _, problem = str(error).partition(" ")
            raise InputError(f"`budget_{name}` {problem}") from None
        return Budget(epsilon=epsilon, delta=delta, ledger=path, neighbours=neighbours, unit=self.unit)

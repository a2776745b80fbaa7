"""A privacy budget that copies, clones and worker processes all share."""

import copy
import json
import os
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

from dpbounds import validation
from dpbounds.accounting import pricing, temporary
from dpbounds.accounting.allocation import epsilon_each, privacy_of, refusal, reserves
from dpbounds.accounting.balance import Balance, Price, float_below, whole_cost
from dpbounds.accounting.ledger import Entry, Ledger
from dpbounds.accounting.mixture import Mixture, Releases
from dpbounds.accounting.statement import UNITS, Statement
from dpbounds.calibration.plan import Plan
from dpbounds.errors import InputError
from dpbounds.spec.mechanism import NEIGHBOURS

_SHARING = "Give it a file with ledger=, or make it in the main process and pass it as an argument"


class BudgetExceededError(InputError):
    """A release would overspend the budget. Nothing has been charged."""


@dataclass
class Subject:
    """What a charge is for, where a caller leaves the charging to others. `number` becomes its entry's."""

    label: str | None = None
    output: str | None = None
    target: str | None = None
    number: int | None = None


class Budget:
    """A total (ε, δ) for everything released from one data set.

    Each release may be chosen after seeing earlier ones. Gaussian releases compose exactly: their costs
    (Δ/σ)² add, and a charge is accepted only if the sum is still (ε, δ)-private. Any other release is charged
    as a Gaussian cost, a pure ε and an extra δ that dominate it. What is spent lives in a SQLite file, never
    in this object, so every copy, pickle and worker process that can reach the file draws on the same budget.

    Args:
        epsilon: The total ε.
        delta: The total δ.
        ledger: The file. It is created if absent; if present, its totals must be these. Without one, the
            budget is kept in a temporary file until this process exits. A worker process that makes such a
            budget again, by importing the module that holds it, cannot spend it.
        neighbours: "replace" or "add-remove". Every charge must be for this relation.
        unit: What neighbours differ in: one "record", or all the records of one "person".
        reserve_epsilon: A part of ε to keep for pure releases, such as Laplace counts, that follow a Gaussian
            one. By default there is none, and they are charged as Gaussian costs.
        reserve_delta: A part of δ to keep for the extra δ of private schemas, DP-SGD, zCDP and (ε, δ)
            releases. By default the first charge fixes it: at up to half of δ if that charge needs any, and
            otherwise at up to an eighth.
    """

    _born_again = False
    _subject: Subject | None = None

    def __init__(
        self,
        *,
        epsilon: float,
        delta: float,
        ledger: str | os.PathLike[str] | None = None,
        neighbours: str = "replace",
        unit: str = "record",
        reserve_epsilon: float | None = None,
        reserve_delta: float | None = None,
    ) -> None:
        epsilon, delta = validation.privacy(epsilon, delta)
        asked = {
            "epsilon": epsilon,
            "delta": delta,
            "neighbours": validation.choice("neighbours", neighbours, NEIGHBOURS),
            "unit": validation.choice("unit", unit, UNITS),
        }
        kept = {
            "reserve_epsilon": _reserve("reserve_epsilon", reserve_epsilon, epsilon),
            "reserve_delta": _reserve("reserve_delta", reserve_delta, delta),
        }
        start = Balance(epsilon, delta, kept["reserve_epsilon"] or 0.0, kept["reserve_delta"], Price())
        path = _resolved(temporary.temporary_ledger() if ledger is None else ledger)
        self._ledger = Ledger.open_or_create(path, start, neighbours, unit)
        asked |= {name: value for name, value in kept.items() if value is not None}
        held = {name: getattr(self._ledger.balance() if name in kept else self, name) for name in asked}
        if held != asked:
            has, wanted = (", ".join(map(_term, each, each.values())) for each in (held, asked))
            raise InputError(f"ledger {path} holds a budget of {has}, not {wanted}; totals cannot be changed")
        if ledger is None and temporary.in_worker():
            self._born_again = temporary.importing()
            if not self._born_again:
                message = f"this budget was made in a worker, so no other process shares it. {_SHARING}"
                warnings.warn(message, stacklevel=2)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Budget":
        """The budget in an existing ledger.

        Args:
            path: The ledger file.
        """
        budget = cls.__new__(cls)
        budget._ledger = Ledger.open(_resolved(path))
        return budget

    @property
    def epsilon(self) -> float:
        """The total ε."""
        return self._ledger.epsilon

    @property
    def delta(self) -> float:
        """The total δ."""
        return self._ledger.delta

    @property
    def neighbours(self) -> str:
        """The neighbouring relation, which every charge must have."""
        return self._ledger.neighbours

    @property
    def unit(self) -> str:
        """The unit of privacy, "record" or "person", which every charge must have."""
        return self._ledger.unit

    @property
    def path(self) -> Path:
        """The ledger file."""
        return self._ledger.path

    @property
    def entries(self) -> tuple[Entry, ...]:
        """Every charge, oldest first."""
        return self._ledger.read()[1]

    @property
    def spent(self) -> float:
        """The ε that all the charges reach together at the budget's δ, rounded up."""
        return self._ledger.balance().spent

    @property
    def remaining(self) -> float:
        """The ε that one more fit can have at the budget's δ. It is more than `epsilon - spent`."""
        return epsilon_each(self._ledger.balance(), 1)

    @property
    def extra_delta_left(self) -> float:
        """The largest δ that one more release can have outside the Gaussian part."""
        return float_below(self._ledger.balance().delta_left)

    def split(self, fits: int) -> dict[str, float]:
        """The `epsilon` and `delta` to give each of so many equal fits, to spend all that remains.

        Args:
            fits: The number of fits.
        """
        epsilon = epsilon_each(self._ledger.balance(), validation.count("fits", fits))
        if epsilon == 0:
            raise BudgetExceededError(f"too little of the budget in {self.path} remains for {fits} fit(s)")
        return {"epsilon": epsilon, "delta": self.delta}

    def check(self, statement: Releases, *, unit: str | None = None) -> None:
        """Raise `BudgetExceededError` if a charge would not fit now. Nothing is charged or reserved.

        Args:
            statement: What `charge` takes.
            unit: The unit of privacy that it protects, as for `charge`.
        """
        _cheapest(self._accepted(statement, unit), self._ledger.balance())

    def charge(self, statement: Releases, label: str = "", *, unit: str | None = None) -> None:
        """Check and record in one step, which is on disk when this returns. Call it before releasing.

        Args:
            statement: A plan, a statement, a mechanism such as `DPSGD`, a `Calibration`, a `DpEvent` of
                dp-accounting, an Opacus accountant or its history, or a list of any of these.
            label: What the release is for, which the ledger keeps and a report shows.
            unit: The unit of privacy that it protects, which must be the budget's. A statement names its
                own, and a run with `records_per_user` is for a person. Otherwise the default is "record".
        """
        whole, subject = self._accepted(statement, unit), self._subject or Subject()
        text, target = checked_label(subject.label or label), subject.target and checked_label(subject.target)
        stated = statement if isinstance(statement, Statement) else None
        if isinstance(statement, Plan):
            stated = Statement.of([statement], private=True, unit=self.unit)

        def settle(before: Balance) -> tuple[Entry, Balance]:
            price, after = _cheapest(whole, before)
            privacy = (stated.epsilon, stated.delta) if stated else privacy_of(price, after)
            now = datetime.now(UTC).isoformat(timespec="seconds")
            parts = price.cost, price.epsilon, price.delta
            return Entry(now, text, *privacy, whole.private, *parts, subject.output, target), after

        subject.number = self._ledger.append(settle, json.dumps((stated or whole).to_dict()))

    def to_dict(self) -> dict[str, Any]:
        """The totals, what is spent and the entries, as JSON values from one reading of the ledger."""
        balance, entries = self._ledger.read()
        whole = whole_cost(self.epsilon, self.delta)
        return {
            "epsilon": self.epsilon,
            "delta": self.delta,
            "neighbours": self.neighbours,
            "unit": self.unit,
            "reserve_epsilon": balance.reserve_epsilon,
            "reserve_delta": balance.reserve_delta,
            "extra_delta_left": float_below(balance.delta_left),
            "spent": balance.spent,
            "remaining": epsilon_each(balance, 1),
            "private": all(entry.private for entry in entries),
            "entries": [
                {name: float(x) if isinstance(x, Fraction) else x for name, x in vars(entry).items()}
                | {"share": float(entry.cost / whole)}
                for entry in entries
            ],
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Budget) and other._ledger == self._ledger

    def __hash__(self) -> int:
        return hash(self._ledger)

    def __repr__(self) -> str:
        totals = f"epsilon={self.epsilon}, delta={self.delta}"
        unit = f", unit={self.unit!r}" * (self.unit != "record")
        return f"Budget({totals}, ledger={str(self.path)!r}, neighbours={self.neighbours!r}{unit})"

    def _accepted(self, statement: Releases, unit: str | None) -> Mixture:
        if self._born_again:
            raise InputError(
                "a worker process made this budget again when it imported the module, so it does not know "
                f"what has been spent. {_SHARING}"
            )
        whole = Mixture.of(statement, self.neighbours)
        named = "person" if whole.per_user else whole.unit
        for each in [each for each in (named, unit) if each is not None] or ["record"]:
            if validation.choice("unit", each, UNITS) != self.unit:
                raise InputError(
                    f"the budget protects a {self.unit} and the release a {each}; give both the same unit"
                )
        if whole.relation != self.neighbours:
            raise InputError(
                "the bound for shuffled batches, correlated noise or randomised response does not cover "
                "adding or removing a record; use a budget with neighbours 'replace', or Poisson sampling"
            )
        return whole


def _cheapest(whole: Mixture, before: Balance) -> tuple[Price, Balance]:
    """The price that leaves the most, and the balance after it."""
    tried: list[Price] = []
    for prices in pricing.offers(whole.upper, before):
        tried += prices
        allowed = []
        for price in prices:
            choices = (before.after(price, each) for each in reserves(whole, price, before))
            if after := next(filter(None, choices), None):
                allowed.append((price, after))
        if allowed:
            return max(allowed, key=lambda each: each[1].cost_left)
    raise BudgetExceededError(
        f"the budget of epsilon={before.epsilon}, delta={before.delta} would be exceeded: "
        + refusal(whole, before, [price for price in tried if price.delta <= before.delta_left])
    )


def about(budget: Budget, subject: Subject) -> Budget:
    """The same budget, whose next charge is recorded with this subject."""
    view = copy.copy(budget)
    view._subject = subject
    return view


def checked_label(label: object) -> str:
    """Text that a ledger can hold. A label may be a file name that is not valid Unicode."""
    if not isinstance(label, str):
        raise InputError(f"label must be text; got {label!r}")
    return label.encode(errors="backslashreplace").decode()


def _term(name: str, value: object) -> str:
    return f"{name} {value}" if isinstance(value, str) else f"{name}={value}"


def _reserve(name: str, part: object, total: float) -> float | None:
    if part is None:
        return None
    if (number := validation.nonnegative(name, part)) > total:
        raise InputError(f"{name} must be at most the total, {total}; got {part}")
    return number


def _resolved(path: object) -> Path:
    """An absolute path, so that a change of folder cannot lead to another file."""
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"ledger must be the path of a file; got {path!r}")
    return Path(os.path.realpath(os.path.expanduser(path)))

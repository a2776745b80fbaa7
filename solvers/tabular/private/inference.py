"""From private records to a schema: refuse what can be refused, charge once, and then search."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from dpbounds.errors import InputError
from dpbounds.report.escaping import printable
from solvers.core.dataset import public_count
from solvers.notices import AccuracyWarning, warn
from solvers.planned import PlannedCurator
from solvers.tabular.files import Data, FileOptions, Schema
from solvers.tabular.files.formats.decoding import NAME_THE_CODE_PAGE, is_garbled
from solvers.tabular.files.schema.parsing import options_over, schema_from_dict
from solvers.tabular.files.spelling import listed
from solvers.tabular.models.account import Account
from solvers.tabular.private.count_queries import CountBudget, CountQueries
from solvers.tabular.private.declared import Declared, is_open
from solvers.tabular.private.defaults import DEFAULTS
from solvers.tabular.private.search import SchemaSearch
from solvers.tabular.private.source import open_source

# The parts of ε between which a schema leaves a fit, with room to spare.
_LEAST_LEFT, _MOST_LEFT = 0.25, 0.999
# Thresholds with less than this part of δ are about a third higher than usual.
_SCARCE_DELTA = 1e-6

# Raises if a fit of this schema to n records, at this ε and δ, would be refused.
FitCheck = Callable[[Schema, int, float, float], None]


class Inferred(NamedTuple):
    """A schema, and its curator with the ε and δ that are left for a fit. With none, all is left."""

    schema: Schema
    curator: PlannedCurator | None
    epsilon: float
    delta: float


class SchemaInference:
    """A table that is sound and declarations that suit it. Nothing has been spent."""

    def __init__(
        self,
        data: Data,
        partial: dict[str, Any],
        target: str,
        task: str | None,
        options: FileOptions | None,
        threads: int = 0,
    ) -> None:
        options = options_over(partial.get("file", {}), options)
        names = [each["name"] for each in partial.get("column", [])]
        self.source = open_source(data, options, target, names, threads)
        self._notes = []
        if not self.source.has_header:
            if options.header is None:
                self._notes.append("The target is a position, so the file was read as having no header.")
            # A later fit with this schema must not leave the layout to the records either.
            options = replace(options, header=False, separator=self.source.separator)
        self._declared = Declared.of(partial, self.source.names, target, options)
        self._outlines = self._declared.outlines(task)

    @property
    def outline(self) -> Schema:
        """A schema that the search could find, to check a fit's other arguments with."""
        return next(iter(self._outlines.values()))

    def run(
        self, account: Account, public_n: int | None, seed: int | None, check_fit: FitCheck | None = None
    ) -> Inferred:
        """Charge all of the account's own (ε, δ), unless everything is declared.

        With `check_fit`, most of the charge is left for a fit. That fit is tried beforehand, on public
        numbers alone, with the narrowest and the widest schema that could be found.
        """
        for_fit = check_fit is not None
        if self.outline.person is not None:
            self.source.by_person(self.outline.person, self._declared.missing, seed, self.outline.exact_ids)
        columns = sum(map(is_open, self._declared.entries.values()))
        n = public_count(self.source.n, account.neighbours, public_n)
        if not columns:
            return Inferred(self.outline, None, *account.own)
        budget = CountBudget.with_thresholds(account, seed)
        self._check_enough(n, budget.sigma(1), for_fit)
        if check_fit is not None:
            for kind in self._outlines:
                for widest, left in ((False, _LEAST_LEFT), (True, _MOST_LEFT)):
                    check_fit(self._declared.extreme(kind, widest), n, left * budget.epsilon, budget.delta)
        label = "Private schema" + " and fit" * for_fit
        curator = PlannedCurator(self.source, account.charge(budget.whole_plan, seed), label)
        queries, (least, most) = CountQueries(curator, budget, n), DEFAULTS.share
        wanted = DEFAULTS.share_factor * math.sqrt(budget.sigma(columns) / n)
        share = min(max(wanted, least), most) if for_fit else 1.0
        search = SchemaSearch(queries, self._declared, self._outlines.keys(), share, self.source.separator)
        schema = replace(
            search.schema()._with_terms_of(self.outline), seeded=self.outline.seeded or seed is not None
        )
        # Checked like a caller's own, since a bad schema could make one cell an error.
        schema = schema_from_dict(schema.to_dict())
        notes = self._notes + search.notes
        if schema.file.encoding is None and (odd := list(filter(is_garbled, schema.declared_values()))):
            notes.append(f"{listed(odd)} may be text of another code page. {NAME_THE_CODE_PAGE}")
        if wanted > most:
            notes.append(
                "With so few records the schema is rough. What you declare is exact, and costs nothing."
            )
        if budget.extra < _SCARCE_DELTA * budget.delta:
            notes.append(
                "The budget has little delta in reserve, so fewer categories show. Declare them, or start a "
                "budget with reserve_delta."
            )
        if notes:
            warn("\n  ".join(["From the private schema:", *map(printable, notes)]), AccuracyWarning)
        return Inferred(schema, curator, queries.epsilon_left, budget.delta)

    def _check_enough(self, n: int, sigma: float, for_fit: bool) -> None:
        """Refuse a search that would too often spend the budget and give no schema."""
        entries, target = self._declared.entries, self._declared.target
        others = [each for name, each in entries.items() if name != target and each.get("type") != "ignore"]
        group = entries.get(self._declared.top.get("group", ""))
        lacking = {
            "the target's classes or range": is_open(entries[target]),
            "the groups": group is not None and is_open(group),
            "the range or categories of another column": all(map(is_open, others)),
        }
        signal = DEFAULTS.signal_to_finish if any(lacking.values()) else DEFAULTS.least_signal
        signal = DEFAULTS.signal_before_fit if for_fit and is_open(entries[target]) else signal
        if n < (needed := math.ceil(signal * sigma)):
            wanted = ", and ".join(name for name, is_lacking in lacking.items() if is_lacking)
            is_enough = n >= DEFAULTS.least_signal * sigma
            fix = f"In a partial schema, declare {wanted}" if is_enough else "Declare a whole schema"
            raise InputError(
                f"a private schema at this epsilon needs at least {needed:,} records or people, and n is "
                f"{n:,}. {fix}; or use a larger `epsilon`. Nothing was spent."
            )

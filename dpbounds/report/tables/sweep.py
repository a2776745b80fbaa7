"""A table of numbers: one plan for each combination of the inputs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from dpbounds.calibration.plan import Plan
from dpbounds.calibration.planner import planned
from dpbounds.calibration.scope import MissingParameterError, keywords
from dpbounds.errors import InputError
from dpbounds.report.tables import inverse
from dpbounds.report.tables.abridged import abridged
from dpbounds.report.tables.grid import MOST_ROWS, Grid
from dpbounds.report.tables.model import OK, OUTSIDE, UNREACHABLE, VACUOUS, Column, Contents, Row, Value
from dpbounds.report.tables.quantities import input_column
from dpbounds.report.tables.selection import Request, Selection, select
from dpbounds.spec.statements import CHECKED_HERE, UNCHECKED, labelled
from dpbounds.spec.theorem import Theorem

_WITHOUT = "this method has no such number"
_UNUSED = "Not used here"


def sweep(grid: Grid, request: Request) -> Contents:
    """Compute the table. A combination that its theorem refuses becomes a marked row."""
    if request.per_release and "iterated" in grid.theorems:
        steps = grid.axes.get("steps", [grid.fixed.get("steps", 1)])
        _check_size(len(grid) // len(steps) // len(grid.theorems) * sum(steps))
    selections = {method: select(method, grid, request) for method in grid.theorems}
    columns = [input_column(name) for name in grid.axes]
    if request.unknown:
        columns.append(replace(input_column(request.unknown), key=False, calibrated=True))
    columns += [input_column(name) for name in ("variable", "phase") if request.per_release]
    results = {each.column.name: each.column for chosen in selections.values() for each in chosen.shown}
    for name in request.columns or results:
        if name not in results:
            known = dict.fromkeys(each for chosen in selections.values() for each in chosen.offered)
            raise InputError(f"{name!r} is not a column here; the columns are {', '.join(known)}")
        # With a search, the calibrations find different inputs, so they share no result.
        columns.append(replace(results[name], calibrated=True) if request.unknown else results[name])
    workers = {method: _Rows(chosen, request, list(grid.axes)) for method, chosen in selections.items()}
    calibrations = len(grid.axes.get("calibration", [None]))
    rows: list[Row] = []
    for position, inputs in enumerate(grid):
        rows += workers[inputs["method"]].at(inputs, position // calibrations)
        _check_size(len(rows))
    for row in rows:
        row.gaps.update({name: _WITHOUT for name in results if name not in row.values and not row.refusal})
    columns = [_marked(column, rows) for column in columns]
    notes = {method: [*each.selection.notes, *each.notes] for method, each in workers.items()}
    hints = _merged({method: [*each.selection.hints, *each.hints] for method, each in workers.items()})
    title = "; ".join(f"{theorem.name} ({theorem.source})" for theorem in grid.theorems.values())
    return Contents(title, tuple(columns), tuple(rows), _merged(notes), grid.fixed, hints=hints)


def plan_at(theorem: Theorem, inputs: dict[str, Any]) -> Plan:
    """The plan for one combination. Where theorems are compared, some of its symbols are another's."""
    known = {*keywords(theorem), "epsilon", "delta", "calibration", "neighbours"}
    return planned(theorem, **{name: value for name, value in inputs.items() if name in known})


def _marked(column: Column, rows: list[Row]) -> Column:
    """The column with the weakest mark of its bounds in its heading, and whose they are if not everyone's."""
    marks = {row.marks.get(column.name) for row in rows}
    if not (mark := next((each for each in (UNCHECKED, CHECKED_HERE) if each in marks), "")):
        return column
    filled = [row for row in rows if row.values.get(column.name) is not None]
    owners = {str(row.values.get("method")): None for row in filled if row.marks.get(column.name) == mark}
    if any(str(row.values.get("method")) not in owners for row in filled):
        mark += f" for {' and '.join(owners)}"
    return replace(column, heading=labelled(column.heading, mark))


def _merged(notes: dict[str, list[str]]) -> tuple[str, ...]:
    """Each note once, naming its method unless it is true of them all."""
    named = (
        note if all(note in others for others in notes.values()) else f"Method {method}: {note}"
        for method, own in notes.items()
        for note in own
    )
    return tuple(dict.fromkeys(named))


def _check_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"the table has more than {MOST_ROWS:,} rows, the limit; ask for fewer releases")


@dataclass
class _Rows:
    """Makes the rows of one theorem, and gathers the notes of their plans."""

    selection: Selection
    request: Request
    varied: list[str]
    notes: dict[str, None] = field(default_factory=dict)
    hints: dict[str, None] = field(default_factory=dict)

    def at(self, inputs: dict[str, Any], point: int) -> Iterator[Row]:
        keys: dict[str, Value] = {name: inputs[name] for name in self.varied}
        target, unknown = inputs.pop("target_error", None), self.request.unknown
        if unknown:
            keys[unknown], status, refusal = self._search(inputs, unknown, target)
            if refusal:
                yield Row(keys, point, status, refusal)
                return
            inputs[unknown] = keys[unknown]
        plan = self._plan(inputs)
        if isinstance(plan, str):
            yield Row(keys, point, OUTSIDE, plan)
            return
        for note in plan.notes:
            (self.hints if note.startswith(_UNUSED) else self.notes)[note] = None
        shown = {each.column.name: each for each in self.selection.shown}
        for release in plan.releases if self.request.per_release else plan.releases[:1]:
            found = {name: each.read(plan, release) for name, each in shown.items()}
            gaps = {name: shown[name].gap for name, value in found.items() if value is None}
            vacuous = tuple(name for name, x in found.items() if x and shown[name].is_vacuous(plan, x))
            if self.request.per_release:
                keys.update(variable=release.variable, phase=release.phase)
            # An abridged theorem has copies of the bounds, which are as proved as the originals.
            own = () if self.selection.built_in else (name for name in found if found[name] is not None)
            marks = {name: mark for name in own if (mark := shown[name].mark(plan))}
            yield Row({**keys, **found}, point, VACUOUS if vacuous else OK, "", gaps, vacuous, marks)

    def _plan(self, inputs: dict[str, Any]) -> Plan | str:
        """The plan, or why there is none. Each value is valid alone, so a refusal is of the combination."""
        theorem, shown = self.selection.theorem, self.selection.shown
        try:
            if self.selection.built_in and not self.request.per_release:
                bounds = frozenset(q.bound for q in (*shown, self.selection.target) if q and q.bound)
                methods = frozenset(method for each in shown for method in each.methods)
                theorem = abridged(theorem, inputs["calibration"], bounds, methods)
            return plan_at(theorem, inputs)
        except MissingParameterError:
            raise
        except InputError as refusal:
            # What follows is advice on the call, which a footnote has no use for.
            return re.split("; (?:use|rescale) ", str(refusal))[0]

    def _search(self, inputs: dict[str, Any], unknown: str, target: float) -> tuple[float | None, str, str]:
        """The value needed, or a status and the reason that there is none."""
        quantity = self.selection.target
        assert quantity is not None
        bounds: list[float] = []
        refusals: list[str] = []

        def bound_at(value: float) -> float | None:
            plan = self._plan({**inputs, unknown: value})
            bound = None if isinstance(plan, str) else quantity.read(plan, plan.releases[0])
            if bound is None:
                refusals.append(plan if isinstance(plan, str) else quantity.gap)
            else:
                bounds.append(bound)
            return bound

        if (found := inverse.needed(unknown, bound_at, target)) is not None:
            return found, OK, ""
        if not bounds:
            return None, OUTSIDE, max(refusals, key=refusals.count)
        best = quantity.column.written(min(bounds), 4)
        return None, UNREACHABLE, f"no {unknown} in the regime meets the target, but one gives {best}"

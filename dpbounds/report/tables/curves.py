"""A sweep along one input, as the curves of a plot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dpbounds import validation
from dpbounds.accounting.keywords import SETTINGS, WHOLE
from dpbounds.errors import InputError
from dpbounds.report.tables.grid import MOST_COSTLY_COMBINATIONS, Grid, Subjects, checked_grid
from dpbounds.report.tables.mechanisms import mechanism_grid, mechanism_sweep
from dpbounds.report.tables.model import Row
from dpbounds.report.tables.quantities import Quantity, input_column, offered
from dpbounds.report.tables.selection import Request
from dpbounds.report.tables.sweep import sweep
from dpbounds.spec import symbols as sym

_POINTS = 120
# Each of these takes up to about a second.
_MECHANISM_POINTS = 10
_MECHANISM_TITLES = {"dp-sgd sigma": "noise multiplier σ"}
_NOISE = "noise σ"
_FORMS = {
    "sigma_y": "y",
    "printed": "as printed",
    "repaired": "repaired",
    "trivial": "vacuous above this",
    "derived": "derived",
}


@dataclass(frozen=True)
class Curve:
    """A curve, NaN where it has no value. `series` numbers its combination; None if all share the curve."""

    label: str
    form: str
    series: int | None
    xs: list[float]
    ys: list[float]


def panels(
    setting: Subjects, against: str | None, inputs: Mapping[str, Any], most: int
) -> tuple[str, dict[str, list[Curve]]]:
    """The horizontal axis's label, and by title the curves of the noise and of each bound."""
    mechanism = setting if isinstance(setting, str) and setting in SETTINGS else None
    if mechanism:
        grid = mechanism_grid(mechanism, inputs)
    else:
        grid = checked_grid(setting, inputs, MOST_COSTLY_COMBINATIONS)
    spans = [
        name for name, xs in grid.axes.items() if not any(isinstance(x, str) for x in xs) and len(set(xs)) > 1
    ]
    if not spans:
        raise InputError("a plot needs a range: give n, epsilon or another number as a list of two values")
    against = validation.choice("against", spans[0] if against is None else against, spans)
    others = {name: values for name, values in grid.axes.items() if name != against}
    if (count := math.prod(map(len, others.values()))) > most:
        raise InputError(f"the lists give {count} curves; the limit is {most}")
    xs = _filled(against, grid.axes[against], _MECHANISM_POINTS if mechanism else _POINTS)
    grid = replace(grid, axes={**others, against: xs})
    if mechanism:
        contents = mechanism_sweep(mechanism, grid)
        result = contents.columns[len(grid.axes)]
        drawn = {result.name: ("sigma", _MECHANISM_TITLES.get(f"{mechanism} {result.name}", result.heading))}
    else:
        quantities = _quantities(grid)
        contents = sweep(grid, Request(tuple(quantities), False, None, None))
        headings = {each.name: each.heading for each in contents.columns}
        titles = {each.bound: headings[name] for name, each in quantities.items() if each.form == "as_run"}
        drawn = {
            name: (each.form or name, titles.get(each.bound, _NOISE)) for name, each in quantities.items()
        }
    rows = contents.rows
    series = [rows[start : start + len(xs)] for start in range(0, len(rows), len(xs))]
    found: dict[str, list[Curve]] = {}
    for name, (form, title) in drawn.items():
        if curves := _curves(name, form, series, list(others), xs):
            found.setdefault(title, []).extend(curves)
    if not found:
        raise InputError(f"there is nothing to plot: {rows[0].refusal}")
    return input_column(against).heading, found


def _filled(name: str, values: list[float], points: int) -> list[float]:
    whole = name in (*sym.WHOLE, *WHOLE)
    validation.positive(f"{name}, on a logarithmic axis,", min(values))
    low, high = math.log(min(values)), math.log(max(values))
    between = (math.exp(low + (high - low) * step / points) for step in range(1, points))
    return sorted({*values, *(round(each) if whole else each for each in between)})


def _quantities(grid: Grid) -> dict[str, Quantity]:
    return {
        each.column.name: each
        for name, theorem in grid.theorems.items()
        for each in offered(
            theorem, {*grid.axes, *grid.fixed}, built_in=name not in grid.own, per_release=False
        )
        if not each.lacks and (each.bound or each.column.name in ("sigma", "sigma_y"))
    }


def _curves(
    name: str, form: str, series: list[tuple[Row, ...]], keys: list[str], xs: list[float]
) -> list[Curve]:
    closed = form in ("printed", "repaired", "trivial")
    # A closed form is the same under both calibrations, so it is drawn once.
    keys = [key for key in keys if not (closed and key == "calibration")]
    curves: list[Curve] = []
    everywhere = True
    for number, rows in enumerate(series):
        ys = [y if isinstance(y := row.values.get(name), float) else math.nan for row in rows]
        if all(map(math.isnan, ys)) or (
            name == "sigma_y" and ys == [row.values.get("sigma") for row in rows]
        ):
            everywhere = False
            continue
        parts = [input_column(key).stated(rows[0].values[key]) for key in keys]
        label = ", ".join(filter(None, [*parts, _FORMS.get(form)])) or (
            "as run" if form == "as_run" else input_column(name).heading
        )
        twin = next((curve for curve in curves if curve.label == label), None)
        if twin is None:
            curves.append(Curve(label, form, number, xs, ys))
        else:
            twin.ys[:] = [new if math.isnan(old) else old for old, new in zip(twin.ys, ys, strict=True)]
    if closed and curves:
        # A closed form is often the same for every series, where they have it at all.
        known = [
            {y for y in column if not math.isnan(y)} for column in zip(*(c.ys for c in curves), strict=True)
        ]
        if (everywhere or not keys) and all(len(values) <= 1 for values in known):
            return [Curve(_FORMS[form], form, None, xs, [min(values, default=math.nan) for values in known])]
    return curves

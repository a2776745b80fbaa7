"""Tables for DP-SGD and the other mechanisms: the noise that an ε needs, or the ε that a noise gives."""

import math
from collections.abc import Mapping
from typing import Any

from dpbounds import validation
from dpbounds.accounting import keywords
from dpbounds.accounting.calibrating import SOUGHT, calibrate_mechanism, claimed_privacy
from dpbounds.accounting.events import Repeated
from dpbounds.accounting.mechanisms.base import several
from dpbounds.accounting.mechanisms.correlated import MOST_NORMS
from dpbounds.accounting.mixture import Mixture
from dpbounds.errors import InputError
from dpbounds.report.tables.grid import Grid, crossed, is_list
from dpbounds.report.tables.model import OUTSIDE, Column, Contents, Row
from dpbounds.report.tables.quantities import input_column

# A row takes up to about a second.
MOST_ROWS = 200
_NOISE = {
    "sigma": Column("sigma", "σ", "up", r"\sigma"),
    "scale": Column("scale", "scale", "up"),
    "rho": Column("rho", "ρ", "down", r"\rho"),
    "threshold": Column("threshold", "threshold", "up"),
    "noise_probability": Column("noise_probability", "noise probability", "up"),
    "release_epsilon": Column("release_epsilon", "ε of a release", "down"),
}
_EPSILON = (Column("epsilon", "ε, at most", "up"), Column("epsilon_lower", "ε, at least", "down"))


def mechanism_grid(setting: str, inputs: Mapping[str, Any], most: int = MOST_ROWS) -> Grid:
    """The grid of these inputs. Raises `InputError` for a bad value in any combination."""
    keywords.refuse_solver_options(
        calibration=inputs.get("calibration", "tight") != "tight", method=inputs.get("method") is not None
    )
    given = {**inputs, "calibration": None, "neighbours": keywords.chosen(inputs["neighbours"])}
    # A list of shifts or norms is one input, and not an axis.
    vectors = {name: given.pop(name) for name in keywords.VECTORS if given.get(name) is not None}
    order = dict.fromkeys([*keywords.keywords_of(setting), "repeats", "epsilon", "delta", *given])
    lists = crossed({name: given[name] for name in order if given.get(name) is not None}, most)
    for name in lists.keys() - {*keywords.WORDS, "neighbours"}:
        lists[name] = [_number(name, value) for value in lists[name]]
    varied = [name for name in lists if is_list(given[name])]
    grid = Grid.of(lists | {name: [several(name, x, MOST_NORMS)] for name, x in vectors.items()}, varied, {})
    noise = SOUGHT.get(setting)
    if ("epsilon" in lists) == (noise is None or noise in lists):
        either = f"either epsilon, to find {noise}, or {noise}, to find epsilon" if noise else "no epsilon"
        raise InputError(f"a table of {setting} takes {either}")
    for each in grid:
        claimed_privacy(each.get("epsilon", 1), each.get("delta"))
        _mixture(setting, each)
    return grid


def mechanism_sweep(setting: str, grid: Grid, names: tuple[str, ...] | None = None) -> Contents:
    """Compute the table, with the results in `names` or all. A combination past a limit is a marked row."""
    calibrated = "epsilon" in {**grid.axes, **grid.fixed}
    results = {each.name: each for each in ([_NOISE[SOUGHT[setting]]] if calibrated else _EPSILON)}
    if unknown := [name for name in names or () if name not in results]:
        raise InputError(f"{unknown[0]!r} is not a column here; the columns are {', '.join(results)}")
    columns = (*map(input_column, grid.axes), *(results[name] for name in names or results))
    rows = tuple(_row(setting, inputs, point, list(grid.axes)) for point, inputs in enumerate(grid))
    mixtures = [_mixture(setting, inputs) for inputs in grid]
    relations = {each.relation for each in mixtures}
    multiplier = "σ is the noise multiplier: the standard deviation over the clipping norm."
    notes = [multiplier] if setting == "dp-sgd" else []
    notes += ["Each result is rounded the safe way." if calibrated else "The true ε lies between the bounds."]
    notes += [] if calibrated else dict.fromkeys(gap for each in mixtures[:1] for gap in each.gaps)
    if any(each.shuffled for each in mixtures):
        notes += ["No amplification by sampling is claimed for shuffled batches."]
    if "zero-out" in relations:
        notes += ["A removed record keeps its place and contributes nothing (zero-out)."]
    fixed = {**grid.fixed, **({} if "neighbours" in grid.axes else {"neighbours": mixtures[0].neighbours})}
    fixed |= {name: " ".join(f"{x:g}" for x in fixed[name]) for name in keywords.VECTORS & fixed.keys()}
    if setting == "dp-sgd" and "sampling" not in grid.axes:
        fixed.setdefault("sampling", "poisson")
    title = "; ".join(dict.fromkeys(each.terms[0][0].title for each in mixtures))
    return Contents(title, columns, rows, tuple(notes), fixed)


def _number(name: str, value: Any) -> float | str:
    if name == "runs_shape" and str(value) == "inf":
        # JSON has no such number.
        return "inf"
    if name in keywords.WHOLE and value != 0:
        return validation.count(name, value)
    return validation.nonnegative(name, value)


def _own(inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in inputs.items() if name not in ("epsilon", "delta", "neighbours")}


def _mixture(setting: str, inputs: Mapping[str, Any]) -> Mixture:
    """The mechanism of a row, with a noise of 1 if that is still to be found."""
    own = {**({SOUGHT[setting]: 1} if setting in SOUGHT else {}), **_own(inputs)}
    repeats = own.pop("repeats", 1)
    return Mixture.of(Repeated(keywords.described(setting, own), repeats), inputs.get("neighbours"))


def _row(setting: str, inputs: dict[str, Any], point: int, varied: list[str]) -> Row:
    keys = {name: inputs[name] for name in varied}
    try:
        if "epsilon" in inputs:
            budget = inputs["epsilon"], inputs["delta"]
            found = calibrate_mechanism(setting, _own(inputs), *budget, inputs.get("neighbours"))
            return Row({**keys, SOUGHT[setting]: getattr(found, SOUGHT[setting])}, point)
        whole = _mixture(setting, inputs)
        # There is no claim to decide, so any ε will do in its place.
        above = whole.bounds(1.0, inputs["delta"], decide=False)
    except InputError as refusal:
        return Row(keys, point, OUTSIDE, str(refusal))
    if above.upper == math.inf:
        return Row(keys, point, OUTSIDE, "no epsilon holds at this delta")
    return Row({**keys, "epsilon": above.upper, "epsilon_lower": above.lower}, point)

"""How a table for reading writes numbers and names: one format to a column, and no keyword in a note."""

import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal

from dpbounds.report.tables.model import Column

# Outside these powers of ten, a number is easier to read with an exponent.
_PLAIN_POWERS = range(-4, 6)
GREEK = {"epsilon": "ε", "delta": "δ", "mu": "μ", "mu_x": "μx", "mu_y": "μy", "sigma": "σ", "rho": "ρ"}
_SIGNS = {**GREEK, "<=": "≤", ">=": "≥"}
_NAMES = {
    "dx": "dimension of x",
    "dy": "dimension of y",
    "lipschitz": "Lipschitz constant L",
    "lipschitz_x": "Lipschitz constant in x",
    "lipschitz_y": "Lipschitz constant in y",
    "smoothness": "smoothness ℓ",
    "radius": "radius D",
    "radius_x": "radius of x",
    "radius_y": "radius of y",
    "prox_x": "proximal weight λx",
    "prox_y": "proximal weight λy",
    "share": "share of the budget",
    "target_error": "target error",
    "batch_size": "batch size",
    "release_epsilon": "ε of one release",
    "release_delta": "δ of one release",
    "rate": "sampling rate",
}
_CHOICES = {"replace": "replace-one", "poisson": "Poisson", "shuffle": "shuffled"}


def column_format(column: Column, values: Iterable[float], significant: int) -> Callable[[float], str]:
    """Writes each of a column's values the same way: all plain or all with an exponent, to equal digits."""
    values = list(values)
    if all(isinstance(each, int) for each in values):
        return str
    rounded = {each: Decimal(column.written(each, significant)) for each in values}
    powers = {each.adjusted() for each in rounded.values() if each}
    plain = column.style != "order" and powers <= set(_PLAIN_POWERS)
    if column.style == "exact":
        shapes = [each.normalize().as_tuple() for each in rounded.values()]
        significant = max(len(each.digits) for each in shapes)
        places = max(0, *(-int(each.exponent) for each in shapes))
    elif column.style == "order":
        significant = min(significant, 2)

    def written(value: float) -> str:
        # Only zeros are added here, so each number stays rounded the safe way.
        number = rounded[value]
        if not (number and number.is_finite()):
            return column.written(value, None)
        if not plain:
            return format(number, f".{max(significant, len(number.normalize().as_tuple().digits)) - 1}e")
        decimals = places if column.style == "exact" else max(0, significant - 1 - number.adjusted())
        return format(number, f".{decimals}f")

    return written


def in_signs(sentence: str) -> str:
    """A condition in the code's words, as a paper would write it."""
    sentence = sentence.replace("calibration 'paper'", "the paper's calibration")
    return re.sub(r"\b(epsilon|delta|sigma|mu(_[xy])?)\b|[<>]=", lambda found: _SIGNS[found[0]], sentence)


def shared_inputs(fixed: Mapping[str, float | str]) -> str:
    """The inputs that every row shares, as a sentence."""
    exact = Column("", "", "exact")
    stated = [
        f"{_CHOICES.get(value, value)} {name}"
        if isinstance(value, str)
        else f"{_NAMES.get(name) or _SIGNS.get(name, name)} = {exact.written(value, None)}"
        for name, value in fixed.items()
    ]
    return f"For {', '.join(stated)}.".replace("paper calibration", "the paper's calibration")

"""The width to expect, from simulations on made-up records. No private record is read."""

import math
import warnings
from fractions import Fraction

import numpy as np
import polars as pl

from dpbounds import InputError, validation
from dpbounds.accounting import gaussian
from solvers.tabular.regression.families import family_named
from solvers.tabular.regression.fitting import regress
from solvers.tabular.regression.formula import MOST_TERMS
from solvers.tabular.regression.variables import TooFewRecords

_MOST_ROWS, _ROWS_IN_ALL, _MOST_EPSILON = 100_000, 100_000, 100.0
# n times the ordinary variance of a slope, in the made-up records.
_VARIANCES = {"linear": 1.0, "logistic": 4.0, "poisson": 1.0, "quantile": math.pi / 2}


def expected_width(
    *, n: int, terms: int, epsilon: float, delta: float, family: str = "linear", neighbours: str = "replace"
) -> float:
    """How many times as wide as the ordinary interval to expect a private one to be. It spends nothing.

    It is the median in a few runs of `regress` with no schema, on normal columns that have no effect. The
    outcome is normal, or is an event for half the records, or a count with a mean of 1. Skewed columns, rare
    categories or events, survey weights and clusters all make intervals wider than this. Infinity means that
    the noise would swamp the regression.

    Args:
        n: The number of records, or of people.
        terms: The number of coefficients, with the intercept.
        epsilon: The bound ε on the privacy loss.
        delta: The slack δ in that bound.
        family: "linear", "logistic", "poisson", or "quantile" for the median.
        neighbours: "replace" or "add-remove".
    """
    (epsilon, delta), n = validation.privacy(epsilon, delta), validation.count("`n`", n)
    if not 2 <= (terms := validation.count("`terms`", terms)) <= MOST_TERMS:
        raise InputError(f"`terms` must be from 2 to {MOST_TERMS}; got {terms}")
    family_named(family, None)
    if (rows := min(n, _MOST_ROWS)) < n:
        # Fewer rows with less noise, in the same proportion to their sampling error.
        cost = Fraction(n, rows) / Fraction(gaussian.unit_sigma(epsilon, delta)) ** 2
        epsilon = min(gaussian.epsilon_reached(min(cost, Fraction(_MOST_EPSILON)), delta), _MOST_EPSILON)
    errors, names = [], [f"x{at}" for at in range(1, terms)]
    for seed in range(min(max(_ROWS_IN_ALL // rows, 1), 7)):
        random = np.random.default_rng([seed, 1])
        outcomes = {"logistic": random.integers(2, size=rows), "poisson": random.poisson(size=rows)}
        table = {name: random.normal(size=rows) for name in [*names, "y"]}
        frame = pl.DataFrame(table | {"y": outcomes.get(family, table["y"])})
        try:
            with warnings.catch_warnings(action="ignore"):
                result = regress(
                    frame, f"y ~ {' + '.join(names)}", family=family, epsilon=epsilon, delta=delta,
                    neighbours=neighbours, public_n=rows, seed=seed,
                )  # fmt: skip
            errors += list(result.bse)
        except TooFewRecords:
            errors += [math.inf] * terms
    return max(float(np.median(errors)) / math.sqrt(_VARIANCES[family] / rows), 1.0)

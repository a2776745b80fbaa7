"""Survey weights, and the bound on them that enters the sensitivity."""

from typing import NamedTuple

import numpy as np

from solvers.core.values import Value
from solvers.tabular.regression.defaults import DEFAULTS
from solvers.tabular.regression.releases import Releases
from solvers.tabular.regression.tails import log_grid
from solvers.tabular.regression.whitening import counting_share


class Weights(NamedTuple):
    """Each row's weight over the `bound`, at most 1. The rest describes these relative weights.

    `trimmed` is the part of the total weight that seems to lie beyond the bound.
    """

    relative: Value
    bound: float = 1.0
    mean: float = 1.0
    square: float = 1.0
    usual: float = 1.0
    trimmed: float = 0.0


def bounded_weights(releases: Releases, declared: float | None) -> Weights:
    """The weights under the declared bound, or under one that few of them seem to pass."""
    share, purpose = 2 * counting_share(releases), "the sizes of the weights"
    middle = declared and declared / 4
    if not middle:
        (coarse,) = releases.sizes([(releases.weight, log_grid(1, 15, 20) ** 2)], share / 2, purpose)
        middle = coarse.quantile(0.7)
    (sizes,) = releases.sizes([(releases.weight, log_grid(middle, 6, 6, 2))], max(share, 0.01), purpose)
    if not sizes.total:
        bound = declared or 8 * middle
        return Weights(np.minimum(releases.weight / bound, 1), bound)
    caps = log_grid(middle, 6, 9, 8)
    beyond = sizes.excess(caps) / sizes.moment(1)
    bound = declared or float(f"{caps[np.argmax(beyond <= DEFAULTS.trimmed_weight)]:.2g}")
    return Weights(
        np.minimum(releases.weight / bound, 1),
        bound,
        sizes.moment(1, bound) / sizes.total / bound,
        sizes.moment(2, bound) / sizes.total / bound**2,
        min(caps[np.argmax(beyond <= DEFAULTS.unusual_weight)] / bound, 1),
        float(np.interp(bound, caps, beyond)),
    )

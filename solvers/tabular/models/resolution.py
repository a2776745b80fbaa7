"""How many pieces each curve gets. It follows from public numbers, and affects accuracy only.

If the truth is straight, the added coefficients fit nothing but noise. A fit gets the most pieces for which
that would cost little.
"""

import math
from typing import NamedTuple

from dpbounds.accounting import gaussian
from dpbounds.calibration.planner import NEIGHBOURS
from solvers.tabular.files import Schema, limits
from solvers.tabular.models.tasks import MOST_COEFFICIENTS, score_count


class _Defaults(NamedTuple):
    """Fitted to simulations like those of benchmarks/curves.py."""

    pieces: tuple[int, ...] = (12, 8, 6, 4, 3, 2)
    # The AUC that is lost to sampling noise and to privacy noise, for each unit of their terms below.
    sampling: float = 0.45
    privacy: float = 0.095
    # What is lost to the noise on the shrinkage factor, for each unit of the noise's square.
    shrinking: float = 10_000.0
    # The estimated loss that is allowed, with shrinkage and without. Each keeps the measured one below 0.003.
    most_lost_shrunk: float = 0.0045
    most_lost: float = 0.0035
    # Fewer records than this are allowed less, since they show less curvature.
    many_records: int = 16_000


DEFAULTS = _Defaults()
# Pieces multiply the time and the memory, so they never take the features past this many values, 1.6 GB.
_MOST_VALUES = 200_000_000


def resolved(schema: Schema, *, n: int, epsilon: float, delta: float, neighbours: str) -> Schema:
    """The schema with the pieces that a fit to n records can afford, for the numbers that declare none."""
    noise = NEIGHBOURS[neighbours] * gaussian.unit_sigma(epsilon, delta) / n
    scores = score_count(schema)
    # Only a model with one score ends with a private shrinkage of its curves.
    shrunk = scores == 1
    most_lost = DEFAULTS.most_lost_shrunk if shrunk else DEFAULTS.most_lost
    allowed = most_lost * min(1, n / DEFAULTS.many_records)
    widest = min(limits.MAX_WIDTH, MOST_COEFFICIENTS / scores, _MOST_VALUES / n)
    for pieces in DEFAULTS.pieces if schema.curves else ():
        curved = schema.with_pieces(pieces)
        added = (curved.width - schema.width) * scores
        lost = DEFAULTS.privacy * noise * math.sqrt(added * curved.width)
        if shrunk:
            # The factor is found on the same records, so it cannot see the sampling noise.
            lost /= 1 + lost / (DEFAULTS.shrinking * noise**2)
        if lost + DEFAULTS.sampling * added / n <= allowed and curved.width <= widest:
            return curved
    return schema.with_pieces(1)

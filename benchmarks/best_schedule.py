"""How much of the distance from the paper's phases to the gradient method the best schedule closes.

python benchmarks/best_schedule.py [--runs 5]
"""

import itertools
import math
import warnings

import measurements
import numpy as np
import sample_games
from measurements import header, row, section
from scipy.stats import gmean

import dpbounds
import solvers

SIZES, EPSILON, DELTA = (2000, 20_000, 200_000), 1, 1e-6
METHOD = """
The methods are the paper's phases, `phased-best`, and `iterated`, at ε = 1 and δ = 10⁻⁶ under `replace`.
The share that is closed is on a logarithmic scale: log(paper/best) over log(paper/iterated). The first table
has the bounds as run for d = 10 and L = D = 1. Those of the phases are on the population's error, so they
include sampling, and that of `iterated` is on the empirical error, which does not. The second has the mean
empirical strong gap of {runs} seeded runs, on the synthetic games of the sections above.
"""


def compared(paper: float, best: float, iterated: float) -> list[str]:
    closed = math.log(paper / best) / math.log(paper / iterated)
    return [*(f"{each:.3g}" for each in (paper, best, iterated)), f"{closed:.0%}"]


def bound(setting: str, method: str, n: int) -> float:
    numbers = {"d": 10, "lipschitz": 1, "radius": 1, "smoothness": 1, "epsilon": EPSILON, "delta": DELTA}
    return dpbounds.calibrate(setting, method=method, n=n, **numbers).bounds[-1].as_run


def gap(make: sample_games.Maker, method: str, n: int, runs: int) -> float:
    game = make(n)
    # With a ridge on one variable, the paper's phases release the other alone.
    method = "phased-response" if method == "phased" and (game.x.mu or game.y.mu) else method
    found = (solvers.minimax(game, epsilon=EPSILON, delta=DELTA, method=method, seed=i) for i in range(runs))
    return float(np.mean([solvers.strong_gap(game, each.x, each.y, accuracy=1e-9) for each in found]))


def main() -> None:
    parser = measurements.parser(__doc__)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", solvers.NotPrivateWarning)
    methods, columns = ("phased", "phased-best", "iterated"), ("Paper", "Best", "Iterated", "Closed")
    with section("The best schedule", METHOD.format(runs=arguments.runs), arguments.write):
        header("Bound", "n", *columns)
        for setting, n in itertools.product(("convex", "convex-concave"), SIZES):
            row(setting, f"{n:,}", *compared(*(bound(setting, method, n) for method in methods)))
        print()
        header("Gap", "n", *columns)
        gaps = []
        for (name, make), n in itertools.product(sample_games.REPORTED.items(), SIZES):
            gaps.append([gap(make, method, n, arguments.runs) for method in methods])
            row(name, f"{n:,}", *compared(*gaps[-1]))
        row("Geometric mean", "", *compared(*gmean(gaps)))


if __name__ == "__main__":
    main()

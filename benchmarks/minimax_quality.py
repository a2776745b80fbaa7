"""The duality gap of `minimax(method="gradient")`, over that of DP-SGDA tuned for each cell.

    python benchmarks/minimax_quality.py [--runs 20] [--games NAME ...] [--settings FILE]

The peer's settings are searched for with other seeds than are reported, and are kept in FILE if it is given.
"""

import json
import warnings
from functools import cache, partial
from pathlib import Path

import measurements
import numpy as np
import sample_games
import tuned_sgda
from game_passes import DELTA, SIZES, mean_gap, ours, same_noise
from measurements import header, row, section
from scipy.stats import gmean
from tuned_sgda import Setting

import solvers

CELLS, RECORDS, TUNING_SEEDS = [(n, 1.0) for n in SIZES], 500, range(3)
GAMES = sample_games.REPORTED | sample_games.DEVELOPMENT
METHOD = """
DP-SGDA is gradient descent ascent with clipped, noisy gradients. Here it has full batches, a tight
accountant, and settings searched for each cell at no cost in privacy: the number of steps (up to 4,000),
each player's step size and clip, their shares of the budget, and the part of the run that is averaged.
`minimax(method="gradient")` has its defaults, which are the same for all games, and takes 100 steps. A cell
is our mean strong gap over that of DP-SGDA, from {runs} seeded runs of each, with its steps in brackets.
To make the search affordable, both sides get 500 distinct records with the noise that n records get at ε = 1
and δ = 10⁻⁶ under `replace`.
"""


def source_of(game: solvers.Problem) -> solvers.Subproblem:
    """The compiled loops read a game through a subproblem, and use nothing else of it."""
    return solvers.Subproblem(game, mu_x=0.0, tolerance=0.0)


def peer(source: solvers.Subproblem, n: int, epsilon: float, setting: Setting, seed: int) -> tuple:
    return tuned_sgda.run(source, n, setting, tuned_sgda.multiplier(setting.steps, epsilon, DELTA), seed)


def search(source: solvers.Subproblem) -> list[list[Setting]]:
    """For each cell, the best settings without clipping and with it."""

    @cache
    def gap(cell: tuple[int, float], setting: Setting) -> float:
        outputs = (peer(source, *cell, setting, seed) for seed in TUNING_SEEDS)
        return float(np.mean([tuned_sgda.quick_gap(source, *each) for each in outputs]))

    def best(cell: tuple[int, float], starts: list[Setting], choices: dict) -> Setting:
        return tuned_sgda.tuned(partial(gap, cell), min(starts, key=partial(gap, cell)), choices)

    plain, clipped = [], []
    for cell in CELLS:
        plain.append(best(cell, [*plain[-1:], *tuned_sgda.coarse_grid()], tuned_sgda.UNCLIPPED))
        clipped.append(
            best(cell, [plain[-1], *clipped[-1:], *tuned_sgda.clipped_starts()], tuned_sgda.CLIPPED)
        )
    # A search can stall, so each cell tries again from what suited the others.
    for place, cell in reversed(list(enumerate(CELLS))):
        clipped[place] = best(cell, clipped, tuned_sgda.CLIPPED)
    return [list(each) for each in zip(plain, clipped, strict=True)]


def main() -> None:
    parser = measurements.parser(__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--games", nargs="+", choices=GAMES, default=list(sample_games.REPORTED))
    parser.add_argument("--settings", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", solvers.NotPrivateWarning)
    file, runs = arguments.settings, arguments.runs
    kept = json.loads(file.read_text()) if file and file.exists() else {}
    with section("Games beside tuned DP-SGDA", METHOD.format(runs=runs), arguments.write):
        header("Game", *(f"n = {n:,}" for n in SIZES), "Geometric mean")
        for name in arguments.games:
            game, ratios, steps = GAMES[name](RECORDS), [], []
            kept[name] = kept.get(name) or search(source_of(game))
            if file:
                file.write_text(json.dumps(kept))
            for cell, settings in zip(CELLS, kept[name], strict=True):
                gap, best = min(
                    (mean_gap(game, partial(peer, source_of(game), *cell, each), runs), each)
                    for each in map(Setting._make, settings)
                )
                ratios.append(mean_gap(game, partial(ours, game, same_noise(game.n, cell[0])), runs) / gap)
                steps.append(best.steps)
            row(name, *map("{:.2f} ({:,})".format, ratios, steps), f"{gmean(ratios):.2f}")


if __name__ == "__main__":
    main()

"""The gap and the time of `minimax(method="gradient")`, beside those of an earlier release.

    python benchmarks/game_passes.py --earlier CHECKOUT [--runs 16] [--parts gaps times] [--kept FILE]

The earlier release runs this same file in another process. Its gaps are kept in FILE if it is given.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import measurements
import numpy as np
import sample_games
from measurements import header, row, section
from scipy.optimize import brentq
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import solvers
from dpbounds.accounting.gaussian import unit_sigma

SIZES, DELTA, FIRST_SEED = (2000, 20_000, 200_000, 2_000_000), 1e-6, 100
GAMES = sample_games.REPORTED | sample_games.HELD_OUT
# The earlier release would take hours on more records than this.
MOST_EARLIER = 20_000
METHOD = """
The games are synthetic, and have 11 to 17 coordinates. No default was chosen on those that are marked as held
out. Each cell is the mean strong gap of seeded runs on n distinct records, at ε = 1 and δ = 10⁻⁶ under
`replace`, over that of release 4e37135, whose passes are in brackets. There are {runs} runs, or twice as many
for AUC, whose gap varies most, and half as many for bilinear games. Past 20,000 records the earlier release
would take hours, so it gets 20,000 with the noise of n.
"""
TIMING = """
A read is numpy's product of the records with a vector, and a pass is one sum of their clipped gradients. Each
has the least of 15 times by the clock, on one thread or two, whichever is quicker. A run is a whole private
call, with OpenDP's noise, on 50,000 distinct records.
"""


def same_noise(records: int, n: int) -> float:
    """The ε at which a mean of so many records gets the noise that a mean of n gets at ε = 1."""
    wanted = unit_sigma(1, DELTA) * records / n
    return math.exp(brentq(lambda log: unit_sigma(math.exp(log), DELTA) - wanted, -3, 16))


def ours(game: solvers.Problem, epsilon: float, seed: int | None, **options: object) -> tuple:
    # On a built-in game "iterated" is the gradient method, by a name that both releases know.
    result = solvers.minimax(
        game, epsilon=epsilon, delta=DELTA, seed=seed, **{"method": "iterated"} | options
    )
    return result.x, result.y


def mean_gap(game: solvers.Problem, run: Callable[[int], tuple], runs: int) -> float:
    outputs = (run(FIRST_SEED + each) for each in range(runs))
    return float(np.mean([solvers.strong_gap(game, x, y, accuracy=1e-9) for x, y in outputs]))


def seconds(action: Callable[[], object], repeats: int = 15) -> float:
    return min(timeit.repeat(action, number=1, repeat=repeats))


def gaps(name: str, runs: int, most: int) -> dict:
    """The mean gap and the passes at each size, on at most so many records."""
    runs = 2 * runs if "AUC" in name else runs // 2 if "bilinear" in name else runs
    found = {"gaps": [], "passes": []}
    for n in SIZES:
        game, passes = GAMES[name](min(n, most)), []
        run = partial(
            ours, game, same_noise(game.n, n), monitor=lambda each, to=passes: to.append(each.phases)
        )
        found["gaps"].append(mean_gap(game, run, runs))
        found["passes"].append(passes[0])
    return found


def run_seconds(name: str) -> float:
    return seconds(partial(ours, GAMES[name](50_000), 1, None), repeats=2)


def reads(name: str, n: int) -> float:
    """The time of a pass over that of a read."""
    from solvers.queries.clipped import clipped_gradients

    game, times = GAMES[name](n), []
    records = game.shifts if isinstance(game, solvers.QuadraticGame) else game.rows.matrix
    z = game.project(np.full(game.dimension, 0.1))
    clipped = clipped_gradients(z, 0.5, 0.6, 0.01, 0.1, 0.5)(game)
    for threads in (1, 2):
        with threadpool_limits(threads), mock.patch.dict(os.environ, NUMBA_NUM_THREADS=str(threads)):
            times.append([seconds(partial(clipped.operator_sum, z)), seconds(lambda: records @ records[0])])
    return float(np.divide(*np.min(times, axis=0)))


def earlier(arguments: argparse.Namespace, part: str) -> dict:
    """The figures of the earlier release, which runs this file in another process."""
    if part == "gaps" and arguments.kept and arguments.kept.exists():
        return json.loads(arguments.kept.read_text())
    command = [sys.executable, __file__, "--runs", str(arguments.runs), "--parts", part]
    text = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": str(arguments.earlier)}, text=True
    )
    if part == "gaps" and arguments.kept:
        arguments.kept.write_text(text)
    return json.loads(text)


def report_gaps(arguments: argparse.Namespace) -> None:
    before, ratios = earlier(arguments, "gaps"), []
    with section("Games in few passes", METHOD.format(runs=arguments.runs), arguments.write):
        header("Game", "Passes", *(f"n = {n:,}" for n in SIZES), "Geometric mean")
        for name in GAMES:
            now = gaps(name, arguments.runs, max(SIZES))
            ratios.append(np.divide(now["gaps"], before[name]["gaps"]))
            cells = map("{:.2f} ({:,})".format, ratios[-1], before[name]["passes"])
            row(name, max(now["passes"]), *cells, f"{gmean(ratios[-1]):.2f}")
        row("all", "", *(f"{each:.2f}" for each in (*gmean(ratios), gmean(ratios, None))))


def report_times(arguments: argparse.Namespace) -> None:
    before = earlier(arguments, "times")
    with section("The time of a game", TIMING, arguments.write):
        header("Game", *(f"A pass in reads, n = {n:,}" for n in SIZES[1:]), "A run, seconds", "Over 4e37135")
        for name in sample_games.REPORTED:
            taken = run_seconds(name)
            passes = (f"{reads(name, n):.1f}" for n in SIZES[1:])
            row(name, *passes, f"{taken:.2f}", f"{taken / before[name]:.2f}")


def main() -> None:
    parser = measurements.parser(__doc__)
    parser.add_argument("--runs", type=int, default=16)
    parser.add_argument("--parts", nargs="+", choices=["gaps", "times"], default=["gaps", "times"])
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--kept", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", solvers.NotPrivateWarning)
    for part in arguments.parts:
        if arguments.earlier:
            (report_gaps if part == "gaps" else report_times)(arguments)
        elif part == "gaps":
            print(json.dumps({name: gaps(name, arguments.runs, MOST_EARLIER) for name in GAMES}))
        else:
            print(json.dumps({name: run_seconds(name) for name in sample_games.REPORTED}))


if __name__ == "__main__":
    main()

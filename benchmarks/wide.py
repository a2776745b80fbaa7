"""Accuracy, speed and memory on wide rows, side by side with DP-SGD and with a fit that is not private.

    python benchmarks/wide.py accuracy EMBEDDINGS_FOLDER [--sets webster-minilm webster-words]
    python benchmarks/wide.py speed [--opacus OPACUS_PYTHON] [--threads 1 2] [--sets webster-words]
    python benchmarks/wide.py passes
    python benchmarks/wide.py size

wide_sets.py says where the data comes from, and fills the folder. Every private fit is under add-remove.
"""

import contextlib
import math
import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import cache, partial
from pathlib import Path
from unittest import mock

import measurements
import numpy as np
import peers
import wide_sets
from measurements import header, row, section
from sklearn import linear_model
from threadpoolctl import threadpool_limits

import dpbounds
import solvers
from solvers.core.dataset import Part
from solvers.core.features import Plain
from solvers.core.rows import Rows
from solvers.queries import linear, record

DELTA = 1e-5
SETS = (
    "fashion-pixels",
    "wordnet-minilm",
    "wordnet-words",
    "fashion-resnet",
    "webster-minilm",
    "webster-words",
)
# The run of DP-SGD that is timed on Fashion-MNIST.
TIMED = {"step": 8, "clip": 0.5, "epochs": 20, "batches": 30}
ACCURACY = """
Each cell is the test accuracy under `add-remove` at δ = 10⁻⁵, as a mean with its standard error over the
noise. Ours is the default fit, seeded, so its Gaussian noise comes from numpy. DP-SGD has Poisson batches,
momentum and a tight accountant. For each cell it gets the batch size, epochs, clip and step that did best
on the test set, at no cost in privacy, and is then run afresh. "Not private" is scikit-learn at C = 100.
Our defaults were tuned on `fashion-pixels`, the two `wordnet` sets and a synthetic one.
`webster-words` served as a check on the number of steps, and the others had no say.
"""
SPEED = """
These are whole fits of one set, by default `fashion-pixels` in float32, at ε = 1. They are timed by the
clock, without compilation, with each side at its best thread count. Ours has the real sampler. DP-SGD runs
for 20 epochs of 30 batches, and its search for σ is not timed. scikit-learn is not private, and runs L-BFGS
at C = 100 to convergence. Opacus at its fastest has ghost clipping, and batches sliced by hand.
"""
PASSES = """
On `fashion-pixels`, a softmax pass with its clipping is set beside BLAS's two matrix products, on one
thread. The memory is a fit's peak beyond the data.
"""
SIZE = """
A fit is refused, before anything is spent, if rounding in float64 could hide more than its plan allows for.
These are the most records that ten classes may have at ε = 1.
"""


def estimator(n, classes, epsilon=1, neighbours="add-remove", **options):
    terms = {"epsilon": epsilon, "delta": DELTA, "neighbours": neighbours, "public_n": n}
    return solvers.LogisticRegression(**terms, data_norm=1, classes=range(classes), **options)


def ours(X, y, epsilon=1, seed=None):
    return estimator(len(y), y.max() + 1, epsilon, random_state=seed).fit(X, y)


def not_private(X, y):
    return linear_model.LogisticRegression(C=100, max_iter=1000).fit(X, y)


@cache
def multiplier(epsilon, batches, epochs):
    """DP-SGD's least noise, from the privacy-loss distribution."""
    run = {"rate": 1 / batches, "steps": batches * epochs}
    return dpbounds.calibrate("dp-sgd", **run, epsilon=epsilon, delta=DELTA).sigma


def tuned_dp_sgd(data, epsilon, repeats):
    """Fresh runs at the settings that did best on the test set, and those. The search is free of charge."""
    X, y, test_X, test_y = data

    @cache
    def score(batches, epochs, clip, power, seed=0):
        noise = multiplier(epsilon, batches, epochs)
        # A step at which the noise on a weight adds up to 2^(power/2).
        step = 2 ** (power / 2) * 0.1 * len(y) / (batches * noise * clip * math.sqrt(batches * epochs))
        weights = peers.dp_sgd(X, y, noise, step=step, clip=clip, epochs=epochs, batches=batches, seed=seed)
        return peers.accuracy(weights, test_X, test_y)

    def climbed(batches, epochs, clip, power):
        for move in (1, -1):
            while score(batches, epochs, clip, power + move) > score(batches, epochs, clip, power):
                power += move
        return batches, epochs, clip, power

    # First the batches and epochs, then the clip. Each candidate gets its own best step.
    best = climbed(5, 20, 0.25, 0)
    for at, values in ((0, (1, 30)), (1, (80,)), (2, (0.1, 0.5, 1.0))):
        others = [climbed(*best[:at], value, *best[at + 1 :]) for value in values]
        best = max(best, *others, key=lambda setting: score(*setting))
    return [score(*best, seed) for seed in range(1, repeats + 1)], best


def accuracy(options):
    """Our fits are seeded. Their noise has the same law, and is quicker to draw."""

    def shown(scores):
        return f"{np.mean(scores):.3f} ± {np.std(scores, ddof=1) / math.sqrt(len(scores)):.3f}"

    fits = "Ours, ε = 1", "DP-SGD", "Ours, ε = 3", "DP-SGD", "Not private"
    header("Set", "Records × columns", "Runs", *fits)
    for name in options.sets or SETS:
        X, y, *test = data = wide_sets.load(name, options.folder)
        runs, cells = options.repeats or (10 if "minilm" in name else 5 if "resnet" in name else 3), []
        for epsilon in (1, 3):
            own = [ours(X, y, epsilon, seed).score(*test) for seed in range(runs)]
            theirs, best = tuned_dp_sgd(data, epsilon, runs)
            print(f"DP-SGD's best settings at ε = {epsilon}: {best}", file=sys.stderr)
            cells += shown(own), shown(theirs)
        plain = not_private(X, y).score(*test)
        row(f"`{name}`", f"{len(y):,} × {X.shape[1]:,}", runs, *cells, f"{plain:.3f}")


@contextlib.contextmanager
def on_threads(count):
    with threadpool_limits(count), mock.patch.dict(os.environ, NUMBA_NUM_THREADS=str(count)):
        yield


def timed(function, clock=time.perf_counter):
    began = clock()
    return function(), clock() - began


def speed(options):
    """Whole fits of one set at ε = 1. Ours draws its real noise; DP-SGD's search for σ is not timed."""
    X, y, *test = data = wide_sets.load((options.sets or SETS)[0], options.folder)
    noise, best = multiplier(1, TIMED["batches"], TIMED["epochs"]), {}

    def here(fit, score, threads):
        with on_threads(threads):
            model, seconds = timed(fit)
        return score(model, *test), seconds

    def measure(name, run, repeats=1, counts=options.threads):
        runs = ((run(threads=threads), threads) for threads in counts for _ in range(repeats))
        best[name], threads, score = min((seconds, threads, score) for (score, seconds), threads in runs)
        row(name, threads, f"{best[name]:.1f}", f"{best['ours'] / best[name]:.2f}", f"{score:.3f}")

    def scored(model, *test):
        return model.score(*test)

    ours(X[:2000], y[:2000])
    header("Fit", "Threads", "Seconds", "Ours ÷ this", "Accuracy of that run")
    measure("ours", partial(here, partial(ours, X, y), scored), options.repeats or 3)
    in_numpy = partial(peers.dp_sgd, X, y, noise, **TIMED)
    measure("DP-SGD in numpy", partial(here, in_numpy, peers.accuracy), options.repeats or 3)
    measure("scikit-learn", partial(here, partial(not_private, X, y), scored))
    if options.opacus:
        with peers.Peer(options.opacus, "opacus-softmax", data) as peer:
            run = partial(peer.fit, noise=noise, **TIMED)
            run(epochs=1, threads=1, fastest=True)
            measure("Opacus at its fastest", partial(run, fastest=True))
            # It is ten times slower, so it is run once.
            measure("Opacus as documented", partial(run, fastest=False), counts=[max(options.threads)])


def passes(_):
    """On one thread, a pass against BLAS's two products in the data's own type; then the memory of a fit."""
    pixels, y, *_ = wide_sets.load("fashion-pixels", None)
    loss, point = solvers.Softmax(10), np.random.default_rng(0).normal(size=7850)
    header("What is measured", "Ratio")
    for X in (pixels, pixels.astype(np.float64)):
        weights = point[:-10].reshape(-1, 10).astype(X.dtype)
        clipped = linear.loss_gradient(Plain(784, 1, 1), loss, record.TARGET, 0.5, 0.5)(
            Part(Rows(X, 1), y, y)
        )
        certified = solvers.LinearLoss(X, y, loss, data_norm=1, intercept=True)
        rivals = [partial(each.operator_sum, point) for each in (clipped, certified)]
        rivals += [lambda X=X, W=weights: X.T @ (X @ W), lambda X=X, W=weights: (X @ W).T @ X]
        with on_threads(1):
            times = np.min([[timed(each, time.process_time)[1] for each in rivals] for _ in range(7)], axis=0)
        ratios = times[:2] / min(times[2:])
        row(f"Pass ÷ products, {X.dtype}", f"{ratios[0]:.1f}")
        print(f"The pass of a certified solve: {ratios[1]:.1f}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder, on_threads(2):
        np.save(Path(folder) / "x.npy", pixels)
        mapped = np.load(Path(folder) / "x.npy", mmap_mode="r")
        for name, X, person in (
            ("array", pixels, None),
            ("map", mapped, None),
            ("people", mapped, y.argsort() // 3),
        ):
            model = estimator(len(y) if person is None else len(y) // 3, 10)
            tracemalloc.start()
            model.fit(X, y, person=person)
            row(f"Memory ÷ data, {name}", f"{tracemalloc.get_traced_memory()[1] / X.nbytes:.2f}")
            tracemalloc.stop()


def size(_):
    """The most records, of 1, 2 or 5 times a power of ten, that a default fit of ten classes accepts."""

    def accepted(n, columns, sparse, neighbours):
        try:
            estimator(n, 10, neighbours=neighbours).plan(n=n, columns=columns, sparse=sparse)
        except dpbounds.InputError:
            return False
        return True

    counts = [first * 10**power for power in range(10, 2, -1) for first in (5, 2, 1)]
    shapes = (384, False), (2048, False), (10**4, False), (2**15, True), (2**20, True)
    header("Columns", *(f"{columns:,}, {'sparse' if sparse else 'dense'}" for columns, sparse in shapes))
    for neighbours in ("replace", "add-remove"):
        most = (next((n for n in counts if accepted(n, *shape, neighbours)), 0) for shape in shapes)
        row(f"`{neighbours}`", *(f"{each:.0e}" for each in most))


if __name__ == "__main__":
    modes = {
        "accuracy": (accuracy, "Wide rows beside DP-SGD", ACCURACY),
        "speed": (speed, "Time on wide rows", SPEED),
        "passes": (passes, "Passes and memory on wide rows", PASSES),
        "size": (size, "The most wide rows", SIZE),
    }
    parser = measurements.parser(__doc__)
    parser.add_argument("mode", choices=modes)
    parser.add_argument("folder", nargs="?", default=".")
    parser.add_argument("--sets", nargs="+", choices=SETS)
    parser.add_argument("--repeats", type=int, help="runs of each fit that is quick; by default 3 to 10")
    parser.add_argument("--opacus")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    measure, title, method = modes[arguments.mode]
    with section(title, method, arguments.write):
        measure(arguments)

"""The speed of private fits on narrow data, as ratios to scikit-learn and to a plain read of the matrix.

Run: python benchmarks/speed.py DATA_FOLDER [--parts fit,pass,first,commands] [--sets adult,bank] [--busy]

The set `large` is synthetic, with correlated, off-centre columns.
The default parts take about four minutes. The others are one-shot, growth, and opacus with --opacus PYTHON.
The sides take turns, each on 1, 2, 4, ... threads up to every core, and each is given the thread count with
its least median time. On a machine that has other work, --busy keeps to one thread and counts processor
time. Needs Linux.
"""

import ctypes
import os
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import measurements
import numba
import numpy as np
import public_sets
from measurements import header, row, section
from peers import DELTA, Peer
from scipy import sparse, special
from sklearn import linear_model
from sklearn.metrics import roc_auc_score
from statsmodels.datasets import randhie
from threadpoolctl import threadpool_limits

import solvers
from solvers.kernels.compiling import in_parallel

EPSILON, RIDGE = 0.99, 1e-3
PRIVACY = {"epsilon": EPSILON, "delta": DELTA, "data_norm": 1}
SETS = {
    "adult": public_sets.PublicSets.adult,
    "bank": public_sets.PublicSets.bank,
    "credit": public_sets.PublicSets.credit,
    "housing": public_sets.PublicSets.housing,
    "a9a": public_sets.PublicSets.a9a,
    "visits": lambda _: public_sets.above(randhie.load_pandas().data, "mdvis"),
    "large": lambda _: public_sets.synthetic(300_000, 100, decay=1, shift=1, bias=-1),
}
FIRST_FIT = """
import sys, time, numpy as np
clock = getattr(time, sys.argv[1])
began = clock()
from solvers import LogisticRegression
imported = clock()
X = np.random.default_rng(0).uniform(-0.2, 0.2, (20000, 24))
LogisticRegression(epsilon=1, delta=1e-6, data_norm=1).fit(X, X[:, 0] > 0)
print(imported - began, clock() - imported)
"""
GAME = "convex-concave --n 1e6 --d 100 --lipschitz 1 --smoothness 1 --radius 1 --epsilon 0.5 --delta 1e-7"
RUN = "dp-sgd --n 60000 --batch-size 256 --epochs 60 --epsilon 3 --delta 1e-5"
COMMANDS = (
    f"calibrate {GAME}",
    "audit gaussian --sensitivity 1 --sigma 5 --epsilon 1 --delta 1e-5",
    f"calibrate {RUN}",
    f"audit {RUN} --sigma 1.1",
)
FIT = """
The default `LogisticRegression`, at ε = 0.99 and δ = 10⁻⁶ with the real sampler, is set beside
scikit-learn's, which is not private, with L-BFGS and C = 100. There are five runs, in each of which a side
keeps its best median over 1, 2, 4 and more threads. The times are those of the middle run. With `--busy`, for
a machine that has other work, both keep to one thread and count processor time. The passes are those of the
proximal steps, and the AUC is on the test set. The timed fits reuse the plans of the first, which saves about
3 ms. `visits` is statsmodels' RAND health survey. It and housing were profiled, but no setting was
chosen for them.
"""
PASS = """
A gradient pass for two classes is set beside a loop that only reads the matrix.
"""
ONE_SHOT = """
The one-shot fit has μ = 0.001. Each of scikit-learn's solvers gets the same objective, and the loosest
`tol` that reaches the gradient norm which we certify.
"""
GROWTH = """
The default fit is set beside the same fit on a tenth of the rows.
"""
OPACUS = """
The default fit under `add-remove` is set beside Opacus at the best of a few step sizes.
"""
FIRST = """
The fit is of 20,000 × 24 values. In a new environment, numba compiles its loops and keeps them on disk.
"""
STARTING = """
The commands are timed as whole processes. The run of DP-SGD has 60,000 records, batches of 256 and 60
epochs.
"""


class Time(NamedTuple):
    seconds: float
    threads: int

    def __str__(self):
        return f"{1e3 * self.seconds:,.0f} ({self.threads})"


class Timer:
    def __init__(self, busy):
        self.busy, cores = busy, 1 if busy else len(os.sched_getaffinity(0))
        self.clock = time.process_time if busy else time.perf_counter
        self.counts = sorted({cores, *(2**i for i in range(cores.bit_length()))})

    def best(self, *tasks, rounds=4, repeats=2):
        """Each task's median time at its best thread count. The first run of a turn is not timed."""
        times = [{count: [] for count in self.counts} for _ in tasks]
        for _ in range(rounds):
            for task, own in zip(tasks, times, strict=True):
                for count in self.counts:
                    # Idle BLAS and OpenMP threads spin for a while, and would slow whichever runs next.
                    time.sleep(0 if self.busy else 0.1)
                    with on_threads(count):
                        task()
                        own[count] += [self._once(task) for _ in range(repeats)]
        return [min(Time(statistics.median(own[count]), count) for count in own) for own in times]

    def _once(self, task):
        began = self.clock()
        task()
        return self.clock() - began

    def process(self, *arguments, **environment):
        """The seconds that a new Python process takes, and its output."""

        def clock():
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) if self.busy else self.clock()

        given = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        given |= environment | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"] * self.busy, "1")
        began = clock()
        output = subprocess.run(
            [sys.executable, *arguments], check=True, capture_output=True, env=given
        ).stdout
        return clock() - began, output


@contextmanager
def on_threads(count):
    before = dict(os.environ)
    os.environ.pop("NUMBA_NUM_THREADS", None)
    os.environ["OMP_NUM_THREADS"] = str(count)
    try:
        with threadpool_limits(count):
            yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def ratio(ours, theirs):
    return f"{ours.seconds / theirs.seconds:.2f}"


def default_fit(X, y):
    return solvers.LogisticRegression(**PRIVACY).fit(X, y)


def against_lbfgs(timer, X, y, test_X, test_y):
    peer, models = linear_model.LogisticRegression(C=100, max_iter=1000), []
    fits = lambda: models.append(default_fit(X, y)), lambda: peer.fit(X, y)
    runs = [timer.best(*fits, rounds=1, repeats=1 if len(y) > 1e5 else 3) for _ in range(5)]
    runs.sort(key=lambda times: times[0].seconds / times[1].seconds)
    ratios, reports = f"{ratio(*runs[2])} ({ratio(*runs[0])} to {ratio(*runs[-1])})", []
    solvers.LogisticRegression(**PRIVACY).fit(X, y, monitor=reports.append)
    passes = sum(each.gradients for each in reports) // len(y)
    *ours, theirs = (roc_auc_score(test_y, each.decision_function(test_X)) for each in (*models, peer))
    return f"{X.shape[0]:,} × {X.shape[1]}", ratios, *runs[2], passes, f"{np.mean(ours):.4f}", f"{theirs:.4f}"


@numba.njit(nogil=True)
def _xor(words):
    total = np.uint64(0)
    for i in range(len(words)):
        total ^= words[i]
    return total


def streaming_read(X):
    """A task that reads every byte of the matrix once, in vectors."""
    stored = (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X.ravel(),)
    arrays = [each.view(np.uint8)[: each.nbytes // 8 * 8].view(np.uint64) for each in stored]

    def read(first, last):
        for words in arrays:
            _xor(words[len(words) * first // 64 : len(words) * last // 64])

    return partial(in_parallel, read, 64, sum(map(len, arrays)))


def one_pass(timer, X, y, *_):
    problem, z = solvers.LinearLoss(X, y, data_norm=1), np.ones(X.shape[1])
    repeats = 3 if len(y) > 1e5 else 40
    return [ratio(*timer.best(lambda: problem.operator_sum(z), streaming_read(X), rounds=3, repeats=repeats))]


def one_shot(timer, X, y, *_):
    """Each of scikit-learn's solvers gets the loosest `tol` that reaches the certified gradient norm."""
    model = solvers.LogisticRegression(**PRIVACY, method="one-shot", mu=RIDGE, fit_intercept=False)
    needed = model.fit(X, y).privacy_.plans[0].runs[0].phases[0].tolerance * RIDGE**0.5
    fits = {}
    for solver in ("lbfgs", "newton-cg", "newton-cholesky", "liblinear", "sag")[: 3 if len(y) > 1e5 else 5]:
        for tol in 10.0 ** -np.arange(4, 12.5, 0.5 if len(y) < 1e5 else 1):
            options = {"C": 1 / (RIDGE * len(y)), "fit_intercept": False, "max_iter": 1000}
            peer = linear_model.LogisticRegression(solver=solver, tol=tol, **options)
            weights = peer.fit(X, y).coef_[0]
            if np.linalg.norm(X.T @ (special.expit(X @ weights) - y) / len(y) + RIDGE * weights) <= needed:
                fits[solver] = partial(peer.fit, X, y)
                break
    ours, *theirs = timer.best(partial(model.fit, X, y), *fits.values(), rounds=1, repeats=3)
    return [ratio(ours, min(theirs))]


def against_opacus(python, timer, *data):
    X, y, test_X, test_y = data
    model = solvers.LogisticRegression(**PRIVACY, neighbours="add-remove", public_n=len(y))
    ours = timer.best(lambda: model.fit(X, y), rounds=2)[0].seconds
    auc = roc_auc_score(test_y, model.decision_function(test_X))
    with Peer(python, "opacus", data) as peer:
        steps = (0.1, 0.3, 1) if len(y) > 1e5 else (1, 2, 4, 8)
        runs = {step: peer.fit(epsilon=EPSILON, setting=step) for step in steps}
        best = max(runs, key=runs.get)
        documented = peer.fit(epsilon=EPSILON, setting=best, loader=True)[1]
    sliced = statistics.median(run[1] for run in runs.values())
    return f"{ours / documented:.2f}", f"{ours / sliced:.2f}", f"{auc:.4f}", f"{runs[best][0]:.4f}"


def memory(X, y):
    def kilobytes(field):
        return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])

    # Hand freed memory back first, or the fit would reuse it unseen.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = kilobytes("VmRSS")
    default_fit(X, y)
    extra = (kilobytes("VmHWM") - before) * 1024
    size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    return f"{extra / size:.2f}"


def growth(timer, X, y, *_):
    fits = (partial(default_fit, X[:count], y[:count]) for count in (len(y), len(y) // 10))
    return ratio(*timer.best(*fits, rounds=1)), memory(X, y)


def first_fit(timer, folder):
    """Python's bytecode is cached, as it is after an installation. numba's cache starts empty."""

    def run(attempt):
        caches = {"PYTHONPYCACHEPREFIX": folder, "NUMBA_CACHE_DIR": f"{folder}/numba-{attempt}"}
        return list(map(float, timer.process("-c", FIRST_FIT, timer.clock.__name__, **caches)[1].split()))

    # The first run writes the bytecode, which the median leaves out.
    (imports, cold), (_, warm) = np.median([run(attempt) for attempt in range(3)], axis=0), run(0)
    row("The first fit in a new environment", f"{cold:.1f}")
    row("The first fit of a later process", f"{warm:.1f}")
    row("The imports before it, scikit-learn's included", f"{imports:.1f}")


def commands(timer, folder):
    runs = {"dpbounds " + each.split(" --")[0]: ("-m", "dpbounds_cli", *each.split()) for each in COMMANDS}
    for label, arguments in (runs | {"import sympy": ("-c", "import sympy")}).items():
        _, *times = (timer.process(*arguments, PYTHONPYCACHEPREFIX=folder)[0] for _ in range(4))
        row(f"`{label}`", f"{statistics.median(times):.1f}")


def main():
    parser = measurements.parser(__doc__)
    parser.add_argument("data", type=public_sets.PublicSets)
    parser.add_argument("--parts", default="fit,pass,first,commands")
    parser.add_argument("--sets", default=",".join(SETS))
    parser.add_argument("--opacus", metavar="PYTHON")
    parser.add_argument("--busy", action="store_true")
    arguments = parser.parse_args()
    times = ["Ratio (range)", "Ours, ms (threads)", "scikit-learn, ms (threads)", "Passes"]
    aucs = ["Our AUC", "Its AUC"]
    on_sets = {
        "fit": (against_lbfgs, "Time of a fit", FIT, ["Shape", *times, *aucs]),
        "pass": (one_pass, "Time of a pass", PASS, ["Pass ÷ read"]),
        "one-shot": (one_shot, "Time of a one-shot fit", ONE_SHOT, ["Ours ÷ scikit-learn's fastest"]),
        "growth": (
            growth,
            "Growth with the rows",
            GROWTH,
            ["Time ÷ time on a tenth", "Peak extra memory ÷ input"],
        ),
        "opacus": (
            partial(against_opacus, arguments.opacus),
            "Time beside Opacus",
            OPACUS,
            ["Ours ÷ Opacus with its loader", "Without it", *aucs],
        ),
    }
    on_processes = {
        "first": (first_fit, "The first fit", FIRST),
        "commands": (commands, "Starting a command", STARTING),
    }
    parts, names, timer = arguments.parts.split(","), arguments.sets.split(","), Timer(arguments.busy)
    if unknown := (set(parts) - {*on_sets, *on_processes}) | (set(names) - set(SETS)):
        parser.error(f"no such part or set: {', '.join(sorted(unknown))}")
    if "opacus" in parts and not arguments.opacus:
        parser.error("the part opacus needs --opacus PYTHON")
    warnings.simplefilter("ignore")

    @cache
    def prepared(name):
        # pandas hands over column-major arrays; both libraries would otherwise pay for a copy.
        return [
            each if sparse.issparse(each) else np.ascontiguousarray(each)
            for each in SETS[name](arguments.data)
        ]

    with tempfile.TemporaryDirectory() as folder:
        for part in parts:
            if part in on_processes:
                measure, title, method = on_processes[part]
                with section(title, method, arguments.write):
                    header("What is timed", "Seconds")
                    measure(timer, folder)
                continue
            measure, title, method, columns = on_sets[part]
            with section(title, method, arguments.write):
                header("Data", *columns)
                for name in names:
                    row(name, *measure(timer, *prepared(name)))


if __name__ == "__main__":
    main()

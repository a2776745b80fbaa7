"""Machine edits of the code outside the trusted files, each judged by a replay on neighbouring data sets."""

import ast
import contextlib
import inspect
import math
import sys
import types
import warnings
from unittest import mock

import numpy as np
import pandas as pd
from scipy import sparse

import solvers
from solvers import tabular
from solvers.core.privacy_filter import Randomness
from tests import trusted

PRIVACY = {"epsilon": 8, "delta": 1e-6}
# (Δ/σ)² for one Gaussian release at that ε and δ, from Balle and Wang's condition, solved with scipy.
MOST_COST = 1 / 0.65293**2
N = 600
_RNG = np.random.default_rng(0)
_X = _RNG.uniform(-0.4, 0.4, (N, 3))
_Y, _GROUPS = (_X[:, 0] + _RNG.normal(0, 0.2, N) > 0) * 1, _RNG.integers(0, 2, N)
_WIDE = sparse.random_array((N, 4200), density=0.003, rng=0, format="csr")
_SEARCHED = ("solvers.estimators.", "solvers.tabular.private.", "solvers.coverage")
# The doors hand over the records and the terms, so they stand where the caller does.
_DOORS = ("base", "inputs", "inference")
_SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}


def _array_fit(kind, X=_X, **options):
    def fit(side):
        # The first record is far out, on one side or the other, with the other label and group.
        first = np.full((1, X.shape[1]), 50.0 * (2 * side - 1))
        rows = sparse.vstack([first, X[1:]], format="csr") if sparse.issparse(X) else np.r_[first, X[1:]]
        groups = {"groups": np.r_[side, _GROUPS[1:]]} if "groups" in options else {}
        model = kind(data_norm=1, random_state=0, **PRIVACY, **options)
        return model.fit(rows, np.r_[0, _Y[1:]] if side else np.r_[1, _Y[1:]], **groups).coef_.tobytes()

    return fit


def _table(side):
    frame = pd.DataFrame({"age": 50 + 60 * _X[:, 0], "ward": np.array(["East", "West"])[_GROUPS], "ill": _Y})
    frame.loc[0] = (1e9, "East", 0) if side else (0.0, "West", 1)
    return frame


def _table_fit(side):
    model = tabular.fit(_table(side), target="ill", seed=0, **PRIVACY)
    return model.schema.to_dict(), np.asarray(model.coefficients).tobytes()


FITS = {
    "logistic": _array_fit(solvers.LogisticRegression),
    "least squares": _array_fit(solvers.LinearRegression, target_range=(0, 1)),
    "auc": _array_fit(solvers.AUCMaximizer),
    "fair": _array_fit(solvers.FairClassifier, groups=[0, 1]),
    "wide": _array_fit(solvers.LogisticRegression, _WIDE),
    "table": _table_fit,
}


def replayed(fit):
    """ "refused", "private" or "leaks". The second neighbour is handed the releases of the first.

    A fit leaks if its noise or its outcome differ between the two, or if what moved costs more than (ε, δ).
    """
    made, moved, outcomes, release = [], [], [], Randomness.release

    def record(self, point, draw):
        made.append((point.copy(), draw.sigma, release(self, point, draw)))
        return made[-1][2].copy()

    def replay(self, point, draw):
        before, sigma, released = made[len(moved)]
        moved.append(np.linalg.norm(point - before) / sigma if draw.sigma == sigma else math.inf)
        return released.copy()

    for side, watch in enumerate((record, replay)):
        with mock.patch.object(Randomness, "release", watch), warnings.catch_warnings(action="ignore"):
            try:
                outcomes.append(fit(side))
            except Exception as error:
                outcomes.append(type(error))
    if outcomes[0] != outcomes[1] or len(moved) != len(made) or not sum(np.square(moved)) <= MOST_COST:
        return "leaks"
    return "refused" if isinstance(outcomes[0], type) else "private"


def edits(fit):
    """Every edit of a function that this fit runs: its function, its place in it, and the change."""
    ran = set()
    with warnings.catch_warnings(action="ignore"):
        fit(0)
        sys.setprofile(lambda frame, event, _: ran.add(frame.f_code))
        try:
            fit(0)
        finally:
            sys.setprofile(None)
    # Of an estimator's own file only the constructor is trusted, so the rest of it is edited too.
    lists = trusted.lists() | {"estimators": []}
    listed = {trusted.module(file) for files in lists.values() for file in files}
    for name, module in sorted(sys.modules.items()):
        if (
            name.startswith(_SEARCHED)
            and name not in listed
            and not name.endswith(_DOORS)
            and "wrapping" not in name
        ):
            for function in (each for each in _functions(module) if each.__code__ in ran):
                for place, node in enumerate(
                    ast.walk(_definition(ast.parse(inspect.getsource(module)), function))
                ):
                    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
                        yield from ((function, place, each) for each in ("larger", "smaller"))
                    elif type(getattr(node, "op", None)) in _SWAPS or getattr(node, "id", None) in (
                        "min",
                        "max",
                    ):
                        yield function, place, "opposite"


@contextlib.contextmanager
def edited(function, place, change):
    """The function's code is replaced, wherever it has been imported."""
    tree, original = ast.parse(inspect.getsource(inspect.getmodule(function))), function.__code__
    node = list(ast.walk(_definition(tree, function)))[place]
    if change != "opposite" and isinstance(node.value, int):
        node.value += 1 if change == "larger" else -1
    elif change != "opposite":
        node.value *= 3 if change == "larger" else 1 / 3
    elif isinstance(node, ast.Name):
        node.id = "min" if node.id == "max" else "max"
    else:
        node.op = _SWAPS[type(node.op)]()
    codes = _codes(compile(tree, original.co_filename, "exec"))
    function.__code__ = next(each for each in codes if each.co_qualname == original.co_qualname)
    try:
        yield
    finally:
        function.__code__ = original


def verdicts(name, count, seed=0):
    """For so many of a fit's edits, chosen at random."""
    found = list(edits(FITS[name]))
    for at in np.random.default_rng(seed).permutation(len(found))[:count]:
        with edited(*found[at]):
            yield found[at], replayed(FITS[name])


def _functions(module):
    for thing in vars(module).values():
        for each in vars(thing).values() if inspect.isclass(thing) else [thing]:
            each = getattr(each, "fget", each)
            if (
                inspect.isfunction(each)
                and each.__code__.co_filename == module.__file__
                and each.__name__ != "<lambda>"
            ):
                yield each


def _definition(tree, function):
    definitions = (each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef))
    return next(
        each
        for each in definitions
        if each.name == function.__name__ and each.lineno >= function.__code__.co_firstlineno
    )


def _codes(code):
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _codes(each)

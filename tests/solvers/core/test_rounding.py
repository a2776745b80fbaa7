"""The rounding allowance of every built-in problem, on every kind of rows, against ball arithmetic.

`pytest -s` prints the part of the allowance that each case uses.
"""

from fractions import Fraction

import numpy as np
import pytest
from dask import array
from scipy import sparse

import dpbounds
import solvers
from dpbounds.calibration import rounding
from dpbounds.calibration.balls import precision
from dpbounds.proved_loss import ProvedLoss, sealed
from solvers.core.damping import Damped
from solvers.core.dataset import Part, Shape
from solvers.core.features import Centred, Mixed, Plain
from solvers.core.partitioned import DaskDataset
from solvers.core.rows import Rows
from solvers.problems.formula_loss import FormulaLoss
from solvers.problems.valued_losses import MulticlassHinge
from solvers.queries import means, record
from solvers.queries.clipped import RAMP, clipped_gradients
from solvers.queries.linear import loss_gradient
from tests.solvers.core import exact
from tests.solvers.core.support import PRIVACY

COLUMNS = 4
MEAN = np.array([0.45, 0.4, 0.5, 0.48])
MIXING = np.random.default_rng(0).normal(size=(5, 5)) * 3
BALL_MEAN, BALL_MIXING = exact.balls(MEAN), exact.balls(MIXING)
DAMPED = BALL_MEAN * ((1 - 0.1) / float(MEAN @ MEAN))
# Each feature map, and the same on a row of balls.
MAPS = {
    "plain": (None, lambda row: row),
    "centred": (
        Centred(1.0, MEAN, 0.01, intercept=0.3),
        lambda row: np.append((row - BALL_MEAN) / 0.01, 0.3),
    ),
    "damped": (Centred(1.0, MEAN, 0.3, kept=0.1), lambda row: (row - DAMPED * (BALL_MEAN @ row)) / 0.3),
    "whitened": (Mixed(1.0, MIXING), lambda row: BALL_MIXING @ np.append(row, 1)),
}
STORES = {"dense": np.asarray, "sparse": sparse.csr_array, "float32": np.float32, "partitioned": np.asarray}
FORMS = [(store, "plain") for store in STORES] + [
    ("dense", "centred"),
    ("float32", "damped"),
    ("sparse", "whitened"),
    ("partitioned", "centred"),
]


def linear(loss, **options):
    return exact.linear, lambda part, f: solvers.LinearLoss(*part[:2], loss, _features=f, **options)


def auc(**options):
    options |= {"prior": 0.1, "radius": 1e7}
    return exact.auc, lambda part, f: solvers.AUCGame(*part[:2], _features=f, **options)


def worst_group(loss, **options):
    options |= {"proportions": [0.1, 0.9], "radius": 1e7}
    return exact.worst_group, lambda part, f: solvers.WorstGroupGame(*part[:3], loss, _features=f, **options)


SCORED = {
    "logistic": linear("logistic"),
    "capped logistic": linear("logistic", gradient_cap=0.3),
    "hinge": linear(solvers.SmoothedHinge(0.01)),
    "huber": linear(solvers.Huber(0.7)),
    "weighted logistic": linear("logistic", gradient_cap=0.3, _limit=0.6),
    "softmax": linear(solvers.Softmax(3), gradient_cap=0.9),
    "multiclass hinge": linear(MulticlassHinge(3)),
    "auc": auc(),
    "auc, Huber": auc(threshold=0.4),
    "worst group": worst_group("logistic", gradient_cap=0.3),
    "worst group, hinge": worst_group("hinge"),
    "worst group, Huber": worst_group(solvers.Huber(0.7, target_bound=1)),
}


def tables():
    """Rows, labels and how often each is repeated. Equal terms round the same way all through a block."""
    rng = np.random.default_rng(1)
    yield rng.normal(size=(12, COLUMNS)) * (rng.random((12, COLUMNS)) < 0.8), rng.integers(2, size=12), 1
    for size in (0.99, 1.0, 3.0):
        yield size * MEAN + 1e-3 * rng.normal(size=(1, COLUMNS)), np.zeros(1, dtype=int), 2100


def points(problem, feature_map, row):
    """The origin, an ordinary point, and a far one at which the row's score cancels."""
    rng = np.random.default_rng(2)
    yield problem.project(np.zeros(problem.dimension))
    yield problem.project(z := rng.normal(size=problem.dimension))
    a = np.array([float(each) for each in feature_map(exact.balls(row))])
    weights = z[: len(a) * getattr(getattr(problem, "loss", None), "outputs", 1)].reshape(len(a), -1)
    weights[:] = 1e6 * (weights - np.outer(a, a @ weights) / (a @ a))
    yield problem.project(z)


def on_rows(build, store, X, y):
    if store != "partitioned":
        return build(Part(Rows(STORES[store](X), 1.0), y, y))
    columns = [array.from_array(each, chunks=max(len(y) * 2 // 3, 1)) for each in (X, y)]
    return DaskDataset(columns, lambda rows, labels: Part(Rows(rows, 1.0), labels, labels), 1.0).problem(
        build
    )


def check(build, terms, store, feature_map=lambda row: row):
    used = []
    for X, y, repeats in tables():
        distinct = on_rows(build, store.replace("partitioned", "dense"), X, y)
        problem = on_rows(build, store, np.repeat(X, repeats, axis=0), np.repeat(y, repeats))
        with precision():
            for z in (
                points(distinct, feature_map, X[0]) if distinct.smoothness else [np.zeros(distinct.dimension)]
            ):
                computed = exact.balls(problem.operator_sum(z)) / repeats
                error = exact.error(computed, terms(distinct, feature_map, exact.balls(z)))
                used.append(error / problem.rounding(float(np.linalg.norm(z))))
    print(f"used {max(used):.4f}")
    assert 1e-6 < np.max(used) <= 1


@pytest.mark.parametrize(("store", "mapped"), FORMS)
@pytest.mark.parametrize("name", SCORED)
def test_problems_on_a_score(name, store, mapped):
    (terms, build), (features, feature_map) = SCORED[name], MAPS[mapped]
    check(lambda part: build(part, features), terms, store, feature_map)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("loss", [solvers.Logistic(), solvers.Softmax(3), MulticlassHinge(3)])
def test_clipped_gradients(loss, store):
    inner, inner_map = MAPS["centred"]
    directions = np.linalg.qr(MIXING)[0][:, :2] * [0.99, 0.5]
    features, balls = Damped(inner, directions, 0.7), exact.balls(directions)

    def feature_map(row):
        return (inner_map(row) - balls @ (balls.T @ inner_map(row))) / 0.7

    def build(part):
        problem = loss_gradient(features, loss, record.TARGET, 0.3, 0.5)(part)
        problem.loss, problem.smoothness, problem.targets = loss, 1.0, loss.targets(part.targets, problem.n)
        return problem

    def terms(problem, _, z):
        contrasts = exact.balls(np.array([[1, -1, 0], [1, 1, -2]] if loss.outputs > 1 else [[1]], float))
        contrasts = np.array([each / (each @ each).sqrt() for each in contrasts])
        # The weights for the row are public, and a sparse row's scores are its own however they round.
        rows, point = problem._rows, z.astype(float).reshape(-1, len(contrasts))
        weights = features.weights(point @ problem._basis)
        scores = exact.clipped_rows(rows) @ exact.balls(weights[:-1]) + exact.balls(weights[-1])
        if rows.is_sparse:
            scores = exact.balls((rows.matrix @ weights[:-1]) * rows.shrink[:, None] + weights[-1])
        for i, row in enumerate(exact.clipped_rows(rows)):
            pulls = exact.derivative(loss, scores[i], problem.targets[i], loss.slope)
            size = sum(abs(each.mid()) ** 2 for each in pulls).sqrt().max(0.5)
            yield np.outer(
                feature_map(row), contrasts @ pulls * 0.5 * problem.record_weights[i] / size
            ).ravel()

    check(build, terms, store, feature_map)


@pytest.mark.parametrize("store", STORES)
def test_bilinear_game(store):
    def build(part):
        b = np.column_stack([part.targets + 0.3, part.targets - 0.7])
        return solvers.BilinearGame(part.rows.matrix, b, data_norm=1, target_norm=0.9, radius=3)

    check(build, exact.bilinear, store, lambda row: row[:2])


@pytest.mark.parametrize("store", ["dense", "float32", "partitioned"])
def test_quadratic_game(store):
    domains = {"domain_x": solvers.Ball(1e7), "domain_y": solvers.Ball(2)}

    def build(part):
        a, b = np.hsplit(part.rows.matrix, 2)
        return solvers.QuadraticGame(a, b, data_norm=1, coupling=MIXING[:2, :2], **domains)

    check(build, exact.quadratic, store)


def length(vector):
    return (vector @ vector).sqrt()


def halves(part):
    return np.hsplit(sparse.csr_array(part.rows.matrix).toarray(), 2)


CLIPPED = {
    "auc": lambda part: solvers.AUCGame(*part[:2], prior=0.4, radius=2, threshold=0.4),
    "worst group": lambda part: solvers.WorstGroupGame(*part[:3], proportions=[0.4, 0.6], radius=2),
    "bilinear": lambda part: solvers.BilinearGame(
        part.rows.matrix, halves(part)[0], data_norm=1, target_norm=0.9, radius=2
    ),
    "quadratic": lambda part: solvers.QuadraticGame(*halves(part), data_norm=1),
}


@pytest.mark.parametrize("store", ["dense", "sparse", "float32"])
@pytest.mark.parametrize("name", CLIPPED)
def test_clipped_games(name, store):
    """The clips lie far below the first record's gradients, put them on the ramp, and lie above them."""
    build, norms, used = CLIPPED[name], np.array([0.8, 0.5]), []

    def vector(parts, clips):
        sizes = [sum(each.mid() ** 2 for each in part).sqrt() for part in parts]
        both = list(zip(parts, sizes, exact.balls(clips), norms.tolist(), strict=True))
        counts = [0.2 * (exact.clip((size / clip - 1) / RAMP + 1, 0, 1) - 0.5) for _, size, clip, _ in both]
        return np.concatenate([*(part * norm / size.max(clip) for part, size, clip, norm in both), counts])

    for X, y, repeats in tables():
        distinct, game = (on_rows(build, store, X.repeat(k, axis=0), y.repeat(k)) for k in (1, repeats))
        z = game.project(np.random.default_rng(2).uniform(0.1, 0.6, game.dimension))
        with precision():
            # The gradients count as they are computed, since the core clips whatever they are.
            # Powers of two as the clip and the norm leave one record's as they are.
            exactly = clipped_gradients(z, 2.0**60, 2.0**60)
            alone = (exactly(distinct.take(np.array([each]))).operator_sum(z) for each in range(distinct.n))
            records = [[exact.balls(part) for part in game.split(each)] for each in alone]
            first = np.array([np.linalg.norm(part.astype(float)) for part in records[0]])
            for clips in np.outer([0.01, 1.05, 3], first):
                clipped = clipped_gradients(z, game.per_coordinate(*clips), norms, 0.0, 0.2, 0.5)(game)
                computed = exact.balls(clipped.operator_sum(np.zeros(clipped.dimension))) / repeats
                error = exact.error(computed, (vector(parts, clips) for parts in records))
                used.append(error / clipped.rounding(0.0))
    print(f"used {max(used):.4f}")
    assert 1e-6 < max(used) <= 1


def moment(row, kept=slice(None)):
    centred = (row - BALL_MEAN)[kept]
    direction = centred / length(centred)
    indices, weights = means.triangle(len(centred))
    return np.outer(direction, direction)[indices] * weights


AVERAGES = {
    "length": (means.vector([record.length() / 1.3 - 0.5], 0.5), lambda a: [length(a) / 1.3 - 0.5]),
    "row": (means.mean_row(0.7), lambda a: a / length(a).max(0.7)),
    "sizes": (means.mean_row(1e-12, absolute=True), lambda a: abs(a) / length(a)),
    "moment": (means.second_moment(1, MEAN, 1e-6), moment),
    "moment of some": (
        means.second_moment(1, MEAN, 1e-6, np.array([0, 2])),
        lambda a: moment(a, [0, 2]),
    ),
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("name", AVERAGES)
def test_averages(name, store):
    statistic, vector = AVERAGES[name]

    def build(part):
        problem = statistic(part)
        problem.rows = part.rows
        return problem

    def terms(problem, *_):
        rows = problem.rows
        # The moment centres a row after it is clipped and rounded, which is still a map of that row alone.
        found = exact.balls(sparse.csr_array(rows.block(slice(None))).toarray())
        return (np.array(vector(row)) for row in (found if "moment" in name else exact.clipped_rows(rows)))

    check(build, terms, store)


@pytest.mark.parametrize("count", [1, 7, 1120, 10**9])
def test_gamma_bounds_that_many_roundings(count):
    unit = Fraction(1, 2**53)
    closed_form = count * unit / (1 - count * unit)
    assert closed_form <= Fraction(rounding.above(rounding.gamma(count))) <= closed_form * (1 + 100 * unit)


def test_a_subclass_that_overrides_rounding_is_believed():
    class Coarse(solvers.LinearLoss):
        def rounding(self, length):
            return 0.1

    with pytest.raises(dpbounds.InputError, match="float64 cannot certify"):
        solvers.minimize(Coarse(np.eye(3), np.ones(3), data_norm=1, mu=1), **PRIVACY)


def test_rows_are_clipped_to_the_norm_that_their_feature_map_assumes():
    problem = solvers.LinearLoss(
        np.full((1, COLUMNS), -50.0), [1], data_norm=100, _features=MAPS["centred"][0]
    )
    assert np.linalg.norm(problem.operator_sum(np.zeros(problem.dimension))) <= problem.lipschitz


def test_the_allowance_of_clipped_gradients_covers_the_error_of_a_proved_derivative():
    loss = FormulaLoss(sealed(ProvedLoss("s", (0.0, 1.0), 1.0, 1.0, None, 1.0, rounding=1e-6, source="")))
    query = loss_gradient(Plain(3, 1.0), loss, record.TARGET, 1.0, 1.0)
    assert Shape(1, 3, 1.0).outline(query).rounding(0.0) >= 1e-6

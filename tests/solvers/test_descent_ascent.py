"""The gradient method: its noise, and what it reaches."""

import warnings

import numpy as np
import pytest
from dpbounds.statement import Statement, audit_statement
from scipy import sparse
from sklearn.linear_model import LogisticRegression

import dpbounds
import solvers
from dpbounds.errors import InputError
from solvers.core.privacy_filter import Randomness
from tests.solvers.problems import support
from tests.solvers.problems.support import GAMES, PRIVACY, VARIANTS, table

BUILT_IN = [name for name in VARIANTS if name != "custom"]
RELATIONS = {"replace": {}, "add-remove": {"neighbours": "add-remove", "public_n": 24}}


def stepped(game, seed=0, method="iterated", **options):
    return support.observed(game, seed=seed, method=method, **options)


def bound_reached(game, z):
    """The longest gradient of a record in x and in y, over the bound at this point."""
    parts = [game.split(game.record_operator(z, index)) for index in range(game.n)]
    return np.max([[np.linalg.norm(part) for part in each] for each in parts], axis=0) / game.lipschitz_at(z)


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_record_passes_the_bounds_at_a_point(name):
    game, rng = VARIANTS[name](3 * table(n=60)), np.random.default_rng(0)
    for scale in (0.01, 0.3, 1, 10):
        for _ in range(4):
            if all(game.lipschitz_at(z := support.feasible(game, rng, scale))):
                assert bound_reached(game, z).max() <= 1


def test_worst_cases_reach_the_bounds_at_a_point():
    ends, norms = np.array([[1.0], [-1.0]] * 2), {"data_norm": 1, "radius": 5}
    cases = [
        (solvers.BilinearGame(ends, np.ones((4, 1)), target_norm=1, **norms), [0.7, 0.2]),
        (solvers.AUCGame(ends, [0, 0, 1, 1], prior=0.1, **norms), [0.7, 0.3, 0.3, 0.2]),
        (solvers.AUCGame(ends, [0, 0, 1, 1], prior=0.1, threshold=0.3, **norms), [0.7, 0.3, 0.3, 0.2]),
        (
            solvers.WorstGroupGame(ends, [1] * 4, [0, 0, 1, 1], proportions=[0.2, 0.8], **norms),
            [4.5, 0.3, 0.7],
        ),
    ]
    for game, z in cases:
        assert bound_reached(game, np.array(z)) == pytest.approx(0.99, abs=0.01)


def movements(games, **options):
    """How far each step moves over its sensitivity, when the second run is given the first one's releases."""
    release, released = Randomness.release, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Randomness, "release", lambda *given: released.append(release(*given)) or released[-1])
        result, first = stepped(games[0], **options)
        patch.setattr(Randomness, "release", lambda *_: released.pop(0))
        replayed, second = stepped(games[1], **options)
    # The output depends on the records through the releases alone.
    assert (result.x.tolist(), result.y.tolist()) == (replayed.x.tolist(), replayed.y.tolist())
    moved = [np.linalg.norm(a.before_noise - b.before_noise) for a, b in zip(first, second, strict=True)]
    return np.array(moved) / [each.sensitivity for each in result.plan.releases if each.variable == "x"]


@pytest.mark.parametrize("relation", RELATIONS)
@pytest.mark.parametrize("name", [*GAMES, "auc, sparse", "bilinear, sparse", "worst-group, capped"])
def test_no_step_moves_further_than_its_sensitivity(name, relation):
    rows = table()
    rows[0] = 1e3 * np.abs(rows[0])
    other = np.vstack([-rows[0], rows[1:]]) if relation == "replace" else rows[1:]
    games = [VARIANTS[name](each) for each in (rows, other)]
    assert 0.2 < movements(games, method="gradient", steps=25, **RELATIONS[relation]).max() <= 1


@pytest.mark.parametrize("relation", RELATIONS)
def test_a_record_of_an_uneven_group_moves_no_step_further_than_its_sensitivity(relation):
    rows = table()
    rows[0] = 1e3
    other = np.vstack([rows[0] * [1, 1, 1, -2, -1, 1, 1, 1], rows[1:]]) if relation == "replace" else rows[1:]
    games = [support.worst_group(each, proportions=[0.1, 0.7, 0.2]) for each in (rows, other)]
    assert 0.7 < movements(games, method="gradient", steps=60, **RELATIONS[relation]).max() <= 1


def test_opposite_records_reach_the_sensitivity():
    rows = table()
    rows[0] = 1e3
    games = [support.quadratic(each) for each in (rows, np.vstack([-rows[0], rows[1:]]))]
    # Both are past the clips, so the two counts, of norm 0.15 each, do not move.
    assert movements(games, method="gradient", steps=1)[0] == pytest.approx(
        np.sqrt(1 - 2 * 0.15**2), abs=0.002
    )


def mean_error(rows):
    """In σ of one noisy mean. With ridges of 1 and no coupling, the saddle point is minus the mean."""
    game = solvers.QuadraticGame(*np.hsplit(rows, 2), data_norm=1, mu_x=1, mu_y=1)
    sigma = dpbounds.calibrate("gaussian", sensitivity=2 / len(rows), **PRIVACY).releases[0].sigma
    results = [stepped(game, seed)[0] for seed in range(3)]
    errors = [np.concatenate([each.x, each.y]) + rows.mean(axis=0) for each in results]
    return np.sqrt(np.mean(np.square(errors))) / sigma


def test_the_error_is_near_that_of_one_noisy_mean_and_less_for_close_records():
    spread = np.random.default_rng(0).normal(size=(4000, 40))
    spread /= np.linalg.norm(spread, axis=1, keepdims=True)
    assert 0.85 < mean_error(spread) < 1.5
    assert mean_error(0.1 + 0.1 * spread) < 0.5


def test_a_far_cluster_is_not_clipped_away():
    rows = np.random.default_rng(0).normal(0, 0.03, (20_000, 8))
    rows[:2000] += 0.28
    # Without the cluster the error would be 35.
    assert mean_error(rows) < 2


@pytest.mark.parametrize("name", ["quadratic", "bilinear", "auc", "worst-group"])
def test_it_beats_the_phases_and_the_start(name):
    game = GAMES[name](table(n=5000) + 0.3)
    outputs = stepped(game)[0], support.observed(game, method="phased-response")[0]
    ours, phased = (solvers.strong_gap(game, each.x, each.y) for each in outputs)
    start = solvers.strong_gap(game, *game.split(game.project(np.zeros(game.dimension))))
    assert ours < min(phased, start) / 3


@pytest.mark.parametrize("epsilon", [1, 1e6])
@pytest.mark.parametrize("name", GAMES)
def test_a_game_takes_a_hundred_passes_however_little_noise_there_is(name, epsilon):
    assert len(stepped(GAMES[name](table()), method="gradient", epsilon=epsilon)[1]) == 100


def test_a_real_release_spends_its_share_and_its_plan_runs_again():
    game, budget = support.bilinear(table()), dpbounds.Budget(**PRIVACY)
    for _ in range(2):
        result = solvers.minimax(game, method="iterated", share=0.5, budget=budget, **PRIVACY)
    assert result.private
    with pytest.raises(InputError):
        solvers.minimax(game, result.plan, budget=budget)
    assert support.observed(game, result.plan)[0].x.tolist() == stepped(game, share=0.5)[0].x.tolist()


def test_a_share_goes_with_numpys_numbers():
    terms = {"epsilon": np.int64(1), "delta": np.float32(2**-20), "share": np.float32(0.5)}
    result = solvers.minimax(support.bilinear(table()), method="gradient", steps=2, **terms)
    whole = dpbounds.calibrate("gaussian", sensitivity=1, epsilon=1, delta=2**-20)
    assert result.plan.cost == pytest.approx(whole.cost / 2)


def test_a_plan_for_other_records_or_shorter_vectors_is_refused_before_it_is_charged():
    game, budget = support.bilinear(table()), dpbounds.Budget(**PRIVACY)
    for numbers, message in (({"n": 25, "lipschitz": 1}, "n=25"), ({"n": 24, "lipschitz": 0.9}, "too small")):
        with pytest.raises(InputError, match=message):
            solvers.minimax(game, dpbounds.calibrate("mean", steps=5, **numbers, **PRIVACY), budget=budget)
    solvers.minimax(game, method="iterated", budget=budget, **PRIVACY)


@pytest.mark.parametrize("options", [{"steps": 3}, {"prox_x": 1}, {"solver": "auto"}, {"radius": 1}])
def test_an_option_of_the_proximal_steps_selects_them(options):
    assert stepped(support.bilinear(table()), **options)[0].plan.method == "iterated"


def test_iterated_keeps_its_proximal_steps_on_a_game_of_ones_own():
    class Shifted(solvers.BilinearGame):
        def operator_sum(self, z):
            return super().operator_sum(z) + self.n

    game = Shifted(table(), table()[:, :2], data_norm=1, target_norm=1, radius=1)
    assert stepped(game)[0].plan.method == "iterated"
    assert stepped(support.custom(table()))[0].plan.method == "iterated"


def test_the_default_phases_point_to_the_iterated_method_where_it_would_learn():
    large, small = support.bilinear(table(n=5000)), support.bilinear(table())
    with pytest.warns(solvers.AccuracyWarning, match="384 records. method='gradient'"):
        assert solvers.minimax(large, **PRIVACY).plan.method == "phased"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solvers.minimax(small, **PRIVACY)
        solvers.minimax(large, method="phased", **PRIVACY)


@pytest.mark.parametrize("options", [{}, {"radius": 1}, {"solver": "auto"}])
def test_the_default_phases_of_ones_own_game_get_the_same_warning(options):
    with warnings.catch_warnings(action="error"), pytest.raises(solvers.AccuracyWarning, match="'gradient'"):
        solvers.minimax(support.custom(table(n=5000)), **PRIVACY, **options)


@pytest.mark.parametrize("name", ["quadratic", "bilinear", "auc", "worst-group"])
def test_the_plan_tells_what_the_first_release_told_of_proximal_steps(name):
    game = GAMES[name](table())
    result, reports = stepped(game)
    plan, (bound,) = result.plan, result.plan.bounds
    assert (plan.setting, plan.derived["steps"], plan.parameters["dy"]) == (
        "mean",
        len(reports),
        len(result.y),
    )
    assert 0 < min(plan.derived["prox_x"], plan.derived["prox_y"]) < np.inf
    assert (bound.name, bound.vacuous) == ("empirical weak gap", True)
    far = game.split(support.feasible(game, np.random.default_rng(0), scale=100))
    assert max(solvers.strong_gap(game, *each) for each in (far, (result.x, result.y))) <= bound.as_run
    for variable in "xy":
        releases = [each for each in plan.releases if each.variable == variable]
        assert len(releases) == len(reports)
        cost = sum((each.sensitivity / each.sigma) ** 2 for each in releases)
        assert (cost, plan.cost) == pytest.approx(
            [dpbounds.calibrate("gaussian", sensitivity=1, **PRIVACY).cost] * 2
        )


def test_that_plan_is_still_calibrated_again_compared_and_audited():
    plan, other = (stepped(support.auc(table(seed)))[0].plan for seed in (0, 1))
    assert len({plan, other}) == 1
    assert dpbounds.calibrate(plan.setting, **plan.parameters, **PRIVACY).cost == plan.cost
    assert audit_statement(Statement.of([plan], private=True).to_dict()).verdict == "pass"


def by_hand(A, b, scale=1.0, **constants):
    """`BilinearGame`, as its user would write it."""

    def gradient(x, y, A, b):
        return scale * y @ A, scale * (A @ x - b)

    domains = {"domain_x": solvers.Ball(1), "domain_y": solvers.Box(-1, 1)}
    return solvers.CustomGame((A, b), gradient, dx=2, dy=3, vectorised=True, **domains, **constants)


@pytest.mark.parametrize(
    ("scale", "constants"), [(1, {}), (1e-7, {}), (1e7, {}), (1, {"lipschitz": 40, "smoothness": 40})]
)
def test_a_game_by_hand_comes_near_the_same_game_built_in_at_any_scale(scale, constants):
    rng = np.random.default_rng(0)
    A = 0.4 * np.eye(3, 2) + rng.normal(0, 0.1, (1000, 3, 2))
    b = A @ [0.6, -0.3] + rng.normal(0, 0.1, (len(A), 3))
    built_in = solvers.BilinearGame(A, b, data_norm=2, target_norm=1, radius=1)

    def gap(game):
        results = [stepped(game, seed, "gradient", steps=60, epsilon=20)[0] for seed in range(3)]
        return np.mean([solvers.strong_gap(built_in, each.x, each.y) for each in results])

    assert gap(by_hand(A, b, scale, **constants)) < 2 * gap(built_in) < 0.01


def test_the_bias_of_clipping_vanishes_with_the_noise():
    # Clipped at the median distance, these records would give 0.8 for a mean of 1.65.
    records = np.random.default_rng(0).lognormal(size=(2000, 1))
    loss, errors = solvers.CustomLoss(records, lambda x, rows: x - rows, dimension=1, vectorised=True), []
    for epsilon in (3, 300, 1e6):
        with pytest.warns(solvers.NotPrivateWarning):
            result = solvers.minimize(loss, method="gradient", radius=5, epsilon=epsilon, delta=1e-6, seed=0)
        errors.append(abs(result.x[0] - records.mean()))
    assert result.y is None
    assert np.all(np.array(errors) < [0.3, 0.05, 0.003])


@pytest.mark.parametrize(("columns", "store"), [(4, np.asarray), (2100, sparse.csr_array)])
def test_with_little_noise_it_finds_the_coefficients_of_a_linear_model(columns, store):
    X = np.random.default_rng(0).uniform(-0.5, 0.5, (2000, 4))
    y = np.random.default_rng(1).logistic(size=len(X)) < X @ [3, -2, 1, 0]
    loss = solvers.LinearLoss(store(np.pad(X, [(0, 0), (0, columns - 4)])), y, data_norm=1, mu=0.01)
    with pytest.warns(solvers.NotPrivateWarning):
        result = solvers.minimize(loss, method="gradient", steps=100, epsilon=1e5, delta=1e-6, seed=0)
    exact = LogisticRegression(C=1 / (0.01 * len(X)), fit_intercept=False, tol=1e-10).fit(X, y).coef_[0]
    assert result.x[:4] == pytest.approx(exact, abs=0.01)


def test_a_record_on_which_the_gradient_fails_moves_no_step_further_than_any_other():
    def gradient(x, y, row):
        if row[0] > 100:
            raise KeyError(row[0])
        return row[:2] + y, 1e9 * np.sin(x) * row[2]

    rows, domains = table(), {"domain_x": solvers.Ball(1), "domain_y": solvers.Ball(1)}
    pair = rows, np.vstack([np.full(8, 200), rows[1:]])
    games = [solvers.CustomGame(each, gradient, dx=2, dy=2, **domains) for each in pair]
    assert 0 < movements(games, method="gradient", steps=20).max() <= 1


@pytest.mark.parametrize(
    ("gradient", "options", "message"),
    [
        (lambda x, row: x - row, {"radius": None}, "bounded domain, or a radius"),
        (lambda x, row: x - row, {"radius": -1}, "radius must be"),
        (lambda x, row: x - row, {"prox_x": 1}, "takes no prox_x"),
        (lambda x, row: x - row, {"solver": "svrg"}, "nothing to do"),
        (lambda x, row: x - row, {"method": "phased"}, "only take method='gradient'"),
        (lambda x, row: x[:2], {}, r"made-up records.*shape \(8,\)"),
        (lambda x, row: x.nothing, {}, "made-up records.*AttributeError"),
    ],
)
def test_what_cannot_run_is_refused_before_it_is_charged(gradient, options, message):
    loss, budget = solvers.CustomLoss(table(), gradient, dimension=8), dpbounds.Budget(**PRIVACY)
    with pytest.raises(InputError, match=message):
        solvers.minimize(loss, budget=budget, **PRIVACY | {"method": "gradient", "radius": 1} | options)
    solvers.minimax(support.bilinear(table()), method="gradient", steps=2, budget=budget, **PRIVACY)


@pytest.mark.parametrize("public_n", [300, 3000])
def test_a_public_n_that_is_far_off_still_gives_the_saddle_point(public_n):
    game = solvers.QuadraticGame(*np.hsplit(table(n=1000) / 4 + 0.2, 2), data_norm=2, mu_x=1, mu_y=1)
    result = stepped(game, epsilon=1000, neighbours="add-remove", public_n=public_n)[0]
    assert np.append(result.x, result.y) == pytest.approx(np.concatenate(game.saddle_point()), abs=0.005)

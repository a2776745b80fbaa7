"""The estimate of the inverse Hessian is that of the BFGS formula, on the latest pairs."""

import numpy as np
import pytest

import solvers
from solvers.optimisers import quasi_newton


@pytest.mark.parametrize("count", [0, 1, 5, 24, 25, 60])
def test_with_no_hessian_the_estimate_is_the_bfgs_update_of_a_scale(count):
    rng, size = np.random.default_rng(count), 30
    problem = solvers.LinearLoss(np.eye(size), np.ones(size), data_norm=1)
    curvature = quasi_newton._Curvature(solvers.Subproblem(problem, mu_x=1, tolerance=1))
    pairs = [(step, step * rng.uniform(1, 3, size)) for step in rng.normal(size=(count, size))]
    for step, change in pairs:
        curvature.learn(step, change)
    expected = curvature.scale * np.eye(size)
    for step, change in pairs[-quasi_newton._PAIRS :]:
        turn = np.eye(size) - np.outer(step, change) / (step @ change)
        expected = turn @ expected @ turn.T + np.outer(step, step) / (step @ change)
    gradient = rng.normal(size=size)
    assert curvature.solve(gradient) == pytest.approx(expected @ gradient)


@pytest.mark.parametrize("bends", [(0.2, 0.9), (1.1, 5), (0.2, 5)])
def test_an_updated_hessian_fits_its_last_step_and_stays_definite(bends):
    rng, size = np.random.default_rng(0), 12
    problem = solvers.LinearLoss(np.eye(size), np.ones(size), data_norm=1)
    curvature = quasi_newton._Curvature(solvers.Subproblem(problem, mu_x=1, tolerance=1))
    curvature.base = np.eye(size)
    for step in rng.normal(size=(40, size)):
        change = step * rng.uniform(*bends, size)
        curvature.learn(step, change)
        assert curvature.solve(change) == pytest.approx(step)
        assert np.linalg.eigvalsh(curvature.base)[0] > 0


def test_far_trials_read_rounded_rows_and_the_true_ones_certify(monkeypatch):
    monkeypatch.setattr(quasi_newton, "_COPIED", range(1 << 20))
    X = np.random.default_rng(0).normal(size=(2000, 5)) / 3
    subproblem = solvers.Subproblem(
        solvers.LinearLoss(X, X[:, 0] > 0, data_norm=1), mu_x=1e-3, tolerance=1e-6
    )
    assert subproblem.is_solved(quasi_newton.QUASI_NEWTON(subproblem, np.zeros(5)))
    assert subproblem.sums.cache_info().misses <= 3 < subproblem.gradients / 2000
    assert subproblem.problem.rows.matrix.dtype == np.float64

"""Four kinds of game. A seed fixes the population, and each maker draws n distinct records from it."""

from collections.abc import Callable

import numpy as np

import solvers

Maker = Callable[[int], solvers.Problem]


def _scatter(rng: np.random.Generator, shape: tuple[int, ...], tails: float | None) -> np.ndarray:
    """Normal, or for each record Student's t with `tails` degrees of freedom."""
    scales = np.sqrt(rng.chisquare(tails, shape[0]) / tails) if tails else 1
    return (rng.normal(size=shape).T / scales).T


def bilinear(
    seed: int, height: int, width: int, radius: float, misfit: float, tails: float | None = None
) -> Maker:
    """Least absolute deviations, where b is `misfit` away from the range of A."""

    def make(n: int) -> solvers.Problem:
        rng = np.random.default_rng(seed)
        mean, solution, away = (rng.normal(size=each) for each in ((height, width), width, height))
        A = (mean + 0.7 * _scatter(rng, (n, height, width), tails)) / (1.25 * np.sqrt(mean.size) + 2.5)
        b = A @ (0.6 * radius * solution / np.linalg.norm(solution)) + misfit * away
        b += 0.1 * _scatter(rng, (n, height), tails)
        bound = 0.4 * radius + (0.2 + misfit) * np.sqrt(height)
        return solvers.BilinearGame(A, b, data_norm=1, target_norm=bound, radius=radius)

    return make


def quadratic(seed: int, dx: int, dy: int, radius: float, curvature: float, ridge: float = 0.0) -> Maker:
    """Each player's curvature is flat in half of the directions."""

    def make(n: int) -> solvers.Problem:
        rng = np.random.default_rng(seed)
        roots = [rng.normal(size=(d, d // 2)) * (curvature / d) ** 0.5 for d in (dx, dy)]
        coupling, mean = rng.normal(size=(dx, dy)) / (dx + dy) ** 0.5, 0.5 * rng.normal(size=dx + dy)
        shifts = (mean + rng.normal(size=(n, dx + dy))) / (1.1 * np.sqrt(dx + dy) + 2.2)
        return solvers.QuadraticGame(
            shifts[:, :dx],
            shifts[:, dx:],
            data_norm=1,
            coupling=coupling,
            curvature_x=roots[0] @ roots[0].T,
            curvature_y=roots[1] @ roots[1].T,
            mu_x=ridge,
            mu_y=ridge,
            domain_x=solvers.Ball(radius),
            domain_y=solvers.Ball(radius),
        )

    return make


def _rows(rng: np.random.Generator, n: int, d: int) -> np.ndarray:
    """Rows of norm 1 whose columns differ in scale."""
    rows = rng.normal(size=(n, d)) / np.sqrt(np.arange(1, d + 1))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def auc(seed: int, d: int, prior: float, radius: float, threshold: float | None) -> Maker:
    """The positives are the records with the highest noisy linear score."""

    def make(n: int) -> solvers.Problem:
        rng = np.random.default_rng(seed)
        weights, X = rng.normal(size=d), _rows(rng, n, d)
        score = 4 * X @ weights + rng.logistic(size=n)
        y = (score > np.quantile(score, 1 - prior)).astype(int)
        return solvers.AUCGame(X, y, prior=prior, data_norm=1, radius=radius, threshold=threshold)

    return make


def worst_group(seed: int, d: int, shares: tuple[float, ...], radius: float, cap: float | None) -> Maker:
    """A logistic loss, with groups whose true weights differ."""

    def make(n: int) -> solvers.Problem:
        rng = np.random.default_rng(seed)
        weights = 3 * rng.normal(size=d) + 2 * rng.normal(size=(len(shares), d))
        X, groups = _rows(rng, n, d), np.searchsorted(np.cumsum(shares), (np.arange(n) + 0.5) / n)
        y = (np.sum(X * weights[groups], axis=1) > rng.logistic(size=n)).astype(int)
        return solvers.WorstGroupGame(
            X, y, groups, proportions=shares, data_norm=1, radius=radius, gradient_cap=cap
        )

    return make


REPORTED = {
    "bilinear": bilinear(101, height=8, width=6, radius=1.5, misfit=0.05),
    "quadratic": quadratic(105, dx=5, dy=6, radius=2, curvature=0.5),
    "AUC": auc(103, d=10, prior=0.2, radius=6, threshold=0.4),
    "worst group": worst_group(104, d=8, shares=(0.6, 0.3, 0.1), radius=6, cap=None),
}
# No default was chosen on these.
HELD_OUT = {
    "bilinear, held out": bilinear(201, height=5, width=7, radius=2, misfit=0.03, tails=6),
    "quadratic, held out": quadratic(202, dx=9, dy=4, radius=1.5, curvature=0.8),
    "AUC, held out": auc(203, d=14, prior=0.3, radius=5, threshold=0.6),
    "worst group, held out": worst_group(204, d=11, shares=(0.45, 0.3, 0.18, 0.07), radius=5, cap=None),
}
# The defaults were chosen on these, and on the reported ones.
DEVELOPMENT = {
    "bilinear, square": bilinear(1, height=3, width=3, radius=1, misfit=0),
    "bilinear, wide": bilinear(2, height=4, width=8, radius=3, misfit=0, tails=4),
    "bilinear, tall": bilinear(3, height=10, width=5, radius=1, misfit=0.1),
    "bilinear, large": bilinear(13, height=24, width=16, radius=2, misfit=0.02),
    "quadratic, flat": quadratic(4, dx=3, dy=3, radius=1, curvature=0),
    "quadratic, ridge": quadratic(5, dx=10, dy=8, radius=3, curvature=1, ridge=0.1),
    "quadratic, slow": quadratic(102, dx=6, dy=4, radius=1.5, curvature=0.5),
    "AUC, square": auc(7, d=5, prior=0.4, radius=3, threshold=None),
    "AUC, rare": auc(8, d=16, prior=0.1, radius=8, threshold=0.5),
    "AUC, large": auc(11, d=50, prior=0.3, radius=4, threshold=0.7),
    "worst of two": worst_group(9, d=5, shares=(0.8, 0.2), radius=4, cap=None),
    "worst of four": worst_group(10, d=12, shares=(0.4, 0.3, 0.22, 0.08), radius=10, cap=0.6),
    "worst of three": worst_group(12, d=6, shares=(0.5, 0.35, 0.15), radius=8, cap=None),
}

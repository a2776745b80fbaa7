"""The query that clips each record's gradient, on any problem and whatever its callbacks do."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import solvers
from dpbounds.errors import InputError
from solvers.core.features import Plain
from solvers.queries.clipped import clipped_gradients
from solvers.queries.response import response
from tests.solvers.problems import support
from tests.solvers.problems.support import table


def linear(rows, loss="logistic", store=np.asarray, **options):
    targets = np.digitize(rows[:, 3], [0, 0.5] if isinstance(loss, solvers.Softmax) else [0])
    return solvers.LinearLoss(store(rows[:, :3]), targets, loss, data_norm=1, **options)


PROBLEMS = support.VARIANTS | {
    "logistic": lambda rows: linear(rows, intercept=True, gradient_cap=0.5),
    "Huber, sparse": lambda rows: linear(rows * (rows > 0), "huber", sparse.csr_array, intercept=True),
    "softmax": lambda rows: linear(rows, solvers.Softmax(3), gradient_cap=0.5),
}


def summed(problem, *arguments):
    operator = clipped_gradients(*arguments)(problem)
    return operator.operator_sum(np.zeros(operator.dimension))


def alone(problem, z):
    """Each record's operator, from the sums that the certificate uses."""
    rows = np.array([problem.take(np.array([each])).operator_sum(z) for each in range(problem.n)])
    if isinstance(problem, solvers.WorstGroupGame):
        # The query leaves in the part along (1, …, 1), so the other groups' entries are 0.
        rows[:, problem.x.dimension :] -= rows[:, problem.x.dimension :].max(axis=1, keepdims=True)
    return rows


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("centre", [0, 0.1])
def test_it_sums_each_records_own_clipped_gradients(name, centre):
    problem, rng = PROBLEMS[name](table()), np.random.default_rng(0)
    z, clips = support.feasible(problem, rng, 0.5), rng.uniform(0.2, 1, problem.dimension)
    parts = [each.T for each in problem.split(((alone(problem, z) - centre) / clips).T) if len(each)]
    norms, lengths = [0.8, 0.5][: len(parts)], [np.linalg.norm(each, axis=1, keepdims=True) for each in parts]
    vectors = np.hstack(
        [
            norm * each / np.maximum(length, 1)
            for norm, each, length in zip(norms, parts, lengths, strict=True)
        ]
        + [0.2 * (np.interp(each, [0.9, 1], [0, 1]) - 0.5) for each in lengths]
    )
    arguments = z, clips, norms, centre, 0.2, 0.5
    assert summed(problem, *arguments) == pytest.approx(vectors.sum(axis=0), abs=1e-6)
    # The compiled loop takes whole tiles in another way than the records that are left over.
    assert summed(PROBLEMS[name](np.tile(table(), (7, 1))), *arguments) == pytest.approx(
        7 * vectors.sum(axis=0), abs=7e-6
    )
    assert np.linalg.norm(vectors, axis=1).max() <= clipped_gradients(*arguments)(problem).lipschitz


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_record_moves_the_sum_by_its_bound_at_most_however_small_the_clip(name):
    # The others are equal and centred to the last digit, so any change in their rounding would be magnified.
    rows = np.vstack([1e3 * table(1, n=1), np.repeat(table(n=1), 4200, axis=0)])
    z = support.feasible(PROBLEMS[name](rows[:2]), np.random.default_rng(0), 0.5)
    arguments = z, 1e-25, 0.5, alone(PROBLEMS[name](rows[1:2]), z)[0], 0.1
    if name == "custom":
        arguments = z, 1e-3, *arguments[2:]
    with_it, without = (summed(PROBLEMS[name](each), *arguments) for each in (rows, rows[1:]))
    bound = clipped_gradients(*arguments)(PROBLEMS[name](rows[:2])).lipschitz
    assert 0.7 * bound < np.linalg.norm(with_it - without) <= bound * (1 + 1e-6)


def _raises(error):
    def fault(rows):
        raise error

    return fault


FAULTS = {
    "raises": _raises(ZeroDivisionError()),
    "exits": _raises(SystemExit(3)),
    "NaN": lambda rows: np.where(rows == 7, np.nan, rows),
    "infinite": lambda rows: rows / (rows != 7),
    "overflows": lambda rows: np.where(rows == 7, 1e300, rows),
    "wrong shape": lambda rows: rows[..., :1],
    "text": lambda rows: "seven",
    "warns": lambda rows: warnings.warn("seven", stacklevel=1) or np.where(rows == 7, 0, rows),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("vectorised", [False, True])
def test_a_callback_that_fails_on_one_record_loses_that_record_and_says_nothing(fault, vectorised):
    def loss(records):
        def gradient(x, rows):
            return FAULTS[fault](rows) if (rows == 7).any() else rows

        return solvers.CustomLoss(
            records, gradient, dimension=8, lipschitz=1, smoothness=1, vectorised=vectorised
        )

    rows = table(n=1100)
    with warnings.catch_warnings(record=True, action="always") as said:
        found = summed(loss(np.insert(rows, 500, 7, axis=0)), np.zeros(8), 100.0, 100.0)
    assert found == pytest.approx(rows.sum(axis=0))
    assert not said


def test_a_subclass_is_asked_for_its_own_records():
    class Shifted(solvers.QuadraticGame):
        def operator_sum(self, z):
            return super().operator_sum(z) + self.n

        def record_operator(self, z, index):
            return super().record_operator(z, index) + 1

    game = Shifted(table()[:, :2], table()[:, 2:4], data_norm=1)
    assert summed(game, np.zeros(4), 9.0, 9.0) == pytest.approx(game.operator_sum(np.zeros(4)))


@pytest.mark.parametrize("arguments", [(0.0,), (-1.0,), (np.nan,), (1e-40,), ([1, 1],), (1.0, np.inf)])
def test_clips_and_norms_that_bound_nothing_are_refused(arguments):
    with pytest.raises(InputError):
        summed(support.bilinear(table()), np.zeros(5), *arguments)


def test_a_softmax_record_is_rounded_alike_when_it_is_alone_in_its_block():
    # The label's probability is 1 but for the last digits, and the small clip magnifies those.
    losses = [
        solvers.LinearLoss(np.ones((n, 1)), np.zeros(n), solvers.Softmax(12), data_norm=1) for n in (1, 2)
    ]
    for z in np.random.default_rng(0).normal(np.r_[0, [-37] * 11], 1, (25, 12)):
        one, two = (summed(each, z, 1e-25) for each in losses)
        assert two == pytest.approx(2 * one)


@pytest.mark.parametrize("change", ["added", "made to fail"])
def test_a_record_does_not_tip_the_ties_of_others_in_a_vectorised_gradient(change):
    def gradient(x, rows, targets):
        if targets.max() > 1e6:
            raise ValueError
        return rows * np.where(rows @ x > targets, 1.0, -1.0)[:, None]

    for x, row in np.random.default_rng(0).integers(1, 9, (20, 2, 9)) * [[0.1], [1]]:
        ties = np.full(103, (np.tile(row, (7, 1)) @ x).min())
        sides = (ties, np.r_[ties[0], ties] if change == "added" else np.r_[1e7, ties[1:]])
        records = [(np.tile(row, (len(each), 1)), each) for each in sides]
        one, other = (
            summed(solvers.CustomLoss(each, gradient, dimension=9, vectorised=True), x, 1.0)
            for each in records
        )
        assert np.linalg.norm(one - other) == pytest.approx(1)


@pytest.mark.parametrize("mixing", [lambda rows: rows - rows.mean(axis=0), lambda rows: rows / len(rows)])
def test_a_gradient_that_mixes_the_records_of_a_block_is_refused(mixing):
    problem = solvers.CustomLoss(table(), lambda x, rows: x - mixing(rows), dimension=8, vectorised=True)
    with pytest.raises(InputError, match="other records of its block"):
        solvers.minimize(problem, method="gradient", radius=1, epsilon=1, delta=1e-6)
    with pytest.raises(InputError, match="other records of its block"):
        solvers.Curator(problem, epsilon=1, delta=1e-6).gradient(np.zeros(8), share=1, clip=1)


@pytest.mark.parametrize(("neighbours", "block"), [("replace", 1024), ("add-remove", 1)])
@pytest.mark.parametrize("door", ["minimize", "curator"])
def test_records_share_a_block_only_if_they_keep_their_places(neighbours, block, door):
    sizes = set()

    def gradient(x, rows):
        if (rows == 7).all():  # The made-up records of the rehearsal are not counted.
            sizes.add(len(rows))
        return x - rows

    problem = solvers.CustomLoss(np.full((50, 2), 7.0), gradient, dimension=2, vectorised=True)
    terms = {"epsilon": 1, "delta": 1e-6, "neighbours": neighbours}
    terms |= {"public_n": 50} if neighbours == "add-remove" else {}
    if door == "minimize":
        solvers.minimize(problem, method="gradient", radius=1, steps=3, **terms)
    else:
        solvers.Curator(problem, **terms).gradient(np.zeros(2), share=1, clip=1)
    assert sizes == {block}


@pytest.mark.parametrize("wrapped", [False, True])
def test_the_core_refuses_blocks_under_add_remove_whatever_a_door_asks(monkeypatch, wrapped):
    def careless(*arguments, in_blocks):
        asked = clipped_gradients(*arguments, in_blocks=True)
        return response(asked, "x", np.zeros(0)) if wrapped else asked

    monkeypatch.setattr("solvers.queries.clipped.clipped_gradients", careless)
    problem = solvers.CustomLoss(table(), lambda x, rows: x - rows, dimension=8, vectorised=True)
    curator = solvers.Curator(problem, epsilon=1, delta=1e-6, neighbours="add-remove", public_n=24)
    with pytest.raises(InputError, match="keep their places"):
        curator.gradient(np.zeros(8), share=1, clip=1)


@pytest.mark.parametrize("columns", [2, 9])
def test_a_feature_map_of_another_width_never_reaches_the_compiled_loop(columns):
    with pytest.raises(InputError, match=f"is for {columns} columns"):
        solvers.AUCGame(table(), [0, 1] * 12, prior=0.5, data_norm=1, radius=1, _features=Plain(columns, 1))

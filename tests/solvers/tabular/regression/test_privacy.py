"""What one record or person can change, and that all of it is paid for."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dpbounds
import solvers
from solvers import tabular
from solvers.core.counting import Histogram, tallies
from solvers.core.privacy_filter import Randomness
from solvers.core.values import Value, as_value
from solvers.queries import cells, design, regression
from solvers.queries.cells import Cells
from solvers.tabular.files import FileOptions
from solvers.tabular.private.source import open_source
from tests.solvers.tabular.regression.support import fitted, patients

COLUMNS = [
    Value(cells.amounts("a")),
    Value(cells.amounts("b")),
    Value(design.level("c", [("x", 1.0), ("y", -1e200)], np.nan)),
]
A, PERSON = Value(regression.column(0)), ("id", frozenset({""}), False)
ODD = [0.0, 1e-170, -3.0, 1e90, -1e170, 1e308, np.inf, np.nan]
BASES = [np.eye(3), np.full((3, 2), 1e60), np.array([[1e-30], [-5.0], [0.0]])]


def rows_of(table, person=None, parts=1):
    frames = [pl.DataFrame(table)[at::parts] for at in range(parts)]
    return design.Design(
        [lambda f=each: Cells(len(f), f.get_column) for each in frames], COLUMNS, person, seed=0
    )


def table_with(rows):
    rng = np.random.default_rng(0)
    usual = {"a": rng.normal(size=30), "b": rng.normal(size=30), "c": ["x"] * 30, "id": np.arange(30) // 3}
    return {name: [*(row[at] for row in rows), *list(each)] for at, (name, each) in enumerate(usual.items())}


def queries(basis):
    length, predictor = (
        Value(regression.length(basis)),
        Value(regression.predictor(np.array([1e30, 1.0, 0.0]))),
    )
    for factor in (as_value(1e300), A, 1 / A, -1 / (length * length), np.sign(predictor) * 7):
        for kind in (regression.score, regression.outer_product, regression.score_product):
            yield kind(basis, factor)


@pytest.mark.parametrize("basis", BASES, ids=["plain", "vast", "tiny"])
@pytest.mark.parametrize("person", [None, PERSON], ids=["record", "person"])
def test_one_more_unit_moves_any_sum_by_at_most_one_whatever_is_asked(basis, person):
    odd = [(a, b, c, 99) for a, b, c in zip(ODD * 2, [*ODD[::-1], *ODD], "xxyxzxxx" * 2, strict=True)]
    units = (
        [odd, [(2.0, 1.0, "x", 99)] * 50, odd[1:2]]
        if person
        else [[each] for each in [*odd, (2.0, 1.0, "x", 99)]]
    )
    without, others, moves = (
        rows_of(table_with([]), person),
        [rows_of(table_with(each), person, 2) for each in units],
        [],
    )
    for query in queries(basis):
        before = without.problem(query).operator_sum(None)
        moves += [np.linalg.norm(each.problem(query).operator_sum(None) - before) for each in others]
    assert {each.n for each in others} == {without.n + 1}
    assert 0.999 < np.max(moves) <= 1 + 1e-12


def test_a_person_has_one_vote_and_a_row_without_an_id_has_none():
    table = table_with([(0.0, 0.0, "x", 99)] * 40 + [(0.0, 0.0, "x", None)] * 5)
    (counts,) = rows_of(table, PERSON, 3).votes(lambda block: tallies([Histogram(A == 0, 2)], block))
    assert list(counts) == [10, 1]


def test_a_persons_scores_are_averaged_before_their_product():
    table = {"a": [0.1, 0.5, 0.3], "b": [0.2, 0.0, -0.1], "c": ["x"] * 3, "id": [1, 2, 1]}
    total = (
        rows_of(table, PERSON)
        .problem(regression.score_product(np.eye(3)[:, :2], as_value(1)))
        .operator_sum(None)
    )
    assert total == pytest.approx([0.2**2 + 0.5**2, np.sqrt(2) * 0.2 * 0.05, 0.05**2])


def test_a_sample_keeps_each_other_record_whatever_one_record_holds():
    query = regression.score(np.eye(3), as_value(1e9))
    tables = [
        open_source(pl.DataFrame(table_with([(a, 0.0, "x", 99)])), FileOptions(), "a", [])
        for a in (1e9, -1e9)
    ]
    samples = [design.Design(each.sampled(0.5, seed).parts, COLUMNS) for seed in range(8) for each in tables]
    sums = np.array([each.problem(query).operator_sum(None) for each in samples])
    assert set(np.linalg.norm(sums[::2] - sums[1::2], axis=1).round(6)) == {0, 2}


def test_each_record_of_a_table_is_sampled_whatever_the_others_hold():
    def kept(first, seed):
        source = open_source(pd.DataFrame({"a": [first, *range(1, 400)]}), FileOptions(), "a", [], 0, ["a"])
        return [each for each in source.sampled(0.25, seed).parts[0]().column("a") if 0 < float(each) < 400]

    for seed in range(3):
        assert kept(-5, seed) == kept(10**9, seed) == sorted(set(kept(0, seed)), key=float)
        assert 70 < len(kept(0, seed)) < 130


def test_a_seeded_regression_does_not_repeat_its_noise(monkeypatch):
    draws, real = [], Randomness.release

    def recording(self, point, draw):
        draws.append(real(self, np.zeros_like(point), draw)[0] / draw.sigma)
        return real(self, point, draw)

    monkeypatch.setattr(Randomness, "release", recording)
    with pytest.warns(solvers.NotPrivateWarning):
        tabular.regress(patients(3000), "y ~ age", epsilon=3, delta=1e-6, seed=0)
    assert len(set(np.round(draws, 9))) == len(draws) > 5


def test_a_row_rounds_alike_wherever_it_stands():
    rng = np.random.default_rng(0)
    matrix, basis = rng.normal(size=(67, 9)), rng.normal(size=(9, 5))
    whole = regression.Block(matrix).features(basis)
    for first in range(1, 9):
        for own, full in zip(regression.Block(matrix[first:]).features(basis), whole, strict=True):
            assert np.array_equal(own, full[..., first:])


def test_a_design_refuses_a_query_that_is_no_bounded_sum():
    with pytest.raises(dpbounds.InputError, match="only the queries of a regression"):
        rows_of(table_with([])).problem(regression.column(0))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ age + ward", {"weights": "weight", "person": "id"}),
        (
            "visits ~ log(age)",
            {"family": "poisson", "exposure": "years", "neighbours": "add-remove", "public_n": 2900},
        ),
        ("ill ~ age", {"family": "logistic"}),
        ("y ~ age", {"family": "quantile"}),
    ],
)
def test_replayed_on_a_neighbour_the_releases_cost_no_more_than_is_claimed(formula, options, monkeypatch):
    """The neighbour is given the first run's releases. Each exact value then moves by some part of its σ."""
    table, exact, released, real = patients(3000), [], [], Randomness.release
    table = table.assign(id=np.arange(3000) // 2)
    stranger = table[:1].assign(
        age=1e9, y=-1e12, visits=10**9, weight=1e12, years=1e-9, ward="South", ill="no"
    )
    kept = table[2:] if "person" in options else table if "public_n" in options else table[1:]
    # One of two like rows votes for each person, so which is drawn does not matter.
    if "person" in options:
        table = table[::2].loc[lambda t: t.index.repeat(2)]
        kept, stranger = table[2:], pd.concat([stranger] * 2)

    def recording(self, point, draw):
        exact.append(point)
        released.append(real(self, point, draw))
        return released[-1]

    def replaying(self, point, draw):
        costs.append(np.sum((point - exact[len(costs)]) ** 2) / draw.sigma**2)
        return released[len(costs) - 1]

    monkeypatch.setattr(Randomness, "release", recording)
    first, costs = fitted(table, formula, epsilon=4, **options), []
    monkeypatch.setattr(Randomness, "release", replaying)
    second = fitted(pd.concat([stranger, kept]), formula, epsilon=4, **options)
    assert second.to_dict() == first.to_dict()
    allowed = [
        (each["sensitivity"] / each["sigma"]) ** 2
        for plan in first.privacy["plans"]
        for each in plan["releases"]
    ]
    assert 0.1 < max(np.divide(costs, allowed)) <= 1 + 1e-6
    assert sum(allowed) <= dpbounds.calibrate("gaussian", epsilon=4, delta=1e-6, sensitivity=1).cost


def test_only_the_columns_that_are_named_matter():
    table = patients(1000)
    alone = fitted(table[["age", "y"]], "y ~ age", epsilon=3)
    assert fitted(table.assign(junk=[[1, 2]] * 1000), "y ~ age", epsilon=3).to_dict() == alone.to_dict()


def test_a_private_run_is_charged_once_and_passes_its_audit(tmp_path):
    budget = dpbounds.Budget(epsilon=8, delta=1e-5, ledger=tmp_path / "ledger.db")
    result = tabular.regress(patients(), "y ~ age + ward", epsilon=6, delta=1e-6, budget=budget)
    assert (result.privacy["epsilon"], result.privacy["private"], result.audit().passed) == (6, True, True)
    with pytest.raises(dpbounds.InputError):
        tabular.regress(patients(), "y ~ age", epsilon=7, delta=1e-6, budget=budget)
    assert 5 < budget.spent <= 6

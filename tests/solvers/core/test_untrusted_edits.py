"""An edit outside the trusted files is refused, or leaves the privacy as it was charged."""

import copy
import inspect
import pickle
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import solvers
from dpbounds import Budget, InputError
from dpbounds.derivation.counting_kernel import Cut
from solvers import coverage, descent_ascent, planned, planning, tabular
from solvers.core import counting, features
from solvers.core.damping import Damped
from solvers.core.dataset import InMemory
from solvers.core.query import Query, query
from solvers.core.sampler import draw_for
from solvers.core.values import Evaluation, Value
from solvers.estimators import inputs, linear_fit
from solvers.estimators.terms import Terms
from solvers.problems.multiclass_hinge import MulticlassHinge
from solvers.queries import linear, means, record
from solvers.tabular.models import resolution
from solvers.tabular.private.count_queries import CountBudget
from solvers.tabular.private.search import SchemaSearch
from tests.solvers.core import mutants
from tests.solvers.core.support import curator_of, part_of

pytestmark = pytest.mark.filterwarnings("ignore::solvers.NotPrivateWarning")


def test_the_limit_is_that_of_the_analytic_gaussian_mechanism():
    def excess(mu):
        return stats.norm.cdf(mu / 2 - 8 / mu) - np.exp(8) * stats.norm.cdf(-mu / 2 - 8 / mu) - 1e-6

    assert pytest.approx(optimize.brentq(excess, 0.5, 3) ** 2, rel=1e-4) == mutants.MOST_COST


@pytest.mark.slow
@pytest.mark.parametrize("name", mutants.FITS)
def test_no_machine_edit_leaks(name):
    assert mutants.replayed(mutants.FITS[name]) == "private"
    assert [edit for edit, verdict in mutants.verdicts(name, 3) if verdict == "leaks"] == []


def changing(owner, name, change):
    original = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *given, **named: change(original(*given, **named)))


def halved(step):
    return step._replace(sigmas={name: sigma / 2 for name, sigma in step.sigmas.items()})


def stopping_on_the_first_label(solver):
    def search(posed, start, rng):
        if posed.problem.targets[0] > 0:
            raise InputError("no")
        return solvers.optimisers.solving.Fallbacks()(posed, start, rng)

    return search


BY_HAND = {
    "half the noise": (changing(coverage, "_step", halved), "refused"),
    "half the noise, at its true cost": (
        changing(coverage, "_step", lambda step: halved(step)._replace(cost=4 * step.cost)),
        "refused",
    ),
    "a smaller divisor": (changing(coverage, "_step", lambda step: step._replace(n=step.n // 2)), "refused"),
    "a looser certificate": (
        changing(coverage, "_step", lambda step: step._replace(tolerance=1.0)),
        "refused",
    ),
    "a tenth more tolerance than the unused sensitivity pays for": (
        changing(coverage, "_step", lambda step: step._replace(tolerance=1.1 * step.tolerance)),
        "refused",
    ),
    "a plan for one differing record": (
        mock.patch.object(
            Terms,
            "plan",
            lambda self, *a, plan=Terms.plan, **k: plan(
                Terms(8, 1e-6, "add-remove", "tight", self.n), *a, **k
            ),
        ),
        "refused",
    ),
    "a larger cap than was planned": (
        mock.patch.object(
            linear,
            "mean_loss",
            lambda *given, real=linear.mean_loss: real(
                *given[:3], 1.0 if given[0].bound > 1.1 else given[3], given[4]
            ),
        ),
        "refused",
    ),
    "a length that is not clipped": (changing(record, "length", lambda length: 1e6 * length), "private"),
    "a release more than was planned": (
        mock.patch.object(
            planned.PlannedCurator,
            "mean",
            lambda self, query, plan: [self.means(plan).release(query) for _ in "ab"].pop(),
        ),
        "refused",
    ),
    "an optimiser that fails on some records": (
        mock.patch.object(linear_fit, "Fallbacks", stopping_on_the_first_label),
        "private",
    ),
}


@pytest.mark.parametrize("edit", BY_HAND)
def test_an_unsafe_edit_by_hand(edit):
    patch, verdict = BY_HAND[edit]
    with patch:
        assert mutants.replayed(mutants.FITS["logistic"]) == verdict


def test_no_planner_can_choose_a_larger_epsilon():
    with (
        changing(planning, "planned", lambda plan: replace(plan, epsilon=30.0)),
        pytest.raises(InputError, match="asked for"),
    ):
        solvers.minimize(solvers.LinearLoss(np.eye(3), [0, 1, 1], data_norm=1, mu=1), epsilon=1, delta=1e-6)
    with changing(CountBudget, "with_thresholds", lambda budget: replace(budget, epsilon=80.0)):
        assert mutants.replayed(mutants.FITS["table"]) == "refused"


def test_a_lower_threshold_for_keys_is_refused():
    with mock.patch.object(planned, "Cut", lambda floor, threshold, delta: Cut(floor, threshold / 2, delta)):
        assert mutants.replayed(mutants.FITS["table"]) == "refused"


@pytest.mark.parametrize(
    ("name", "patch"),
    [
        ("least squares", mock.patch.object(means, "clipped_to", lambda vectors, bound: 30 * vectors)),
        ("table", changing(counting, "tallies", lambda found: [30 * each for each in found])),
    ],
)
def test_the_replay_sees_an_edit_inside_the_trusted_files(name, patch):
    with patch:
        assert mutants.replayed(mutants.FITS[name]) == "leaks"


class Shorter(features.Plain):
    def lengths(self, rows):
        return np.zeros(rows.n)


@pytest.mark.parametrize(
    "asked",
    [
        lambda: means.vector([lambda part: part.targets]),
        lambda: Query(lambda part: part),
        lambda: query(lambda part: part.targets)(),
        lambda: record.length(Shorter(2, 1)),
        lambda: record.TARGET + np.arange(4),
        lambda: np.add.accumulate(record.TARGET),
        lambda: Value(np.cumsum, record.TARGET),
        lambda: Value(np.add, record.TARGET, 1, record.GROUP),
        lambda: record.TARGET > 0 and 1,
        lambda: features.Centred(1, np.zeros(2), -1),
        lambda: linear.mean_loss(features.Plain(100, 1), solvers.Logistic(), record.TARGET)(
            part_of(np.ones((3, 1)))
        ),
        lambda: linear.moment_product(features.Plain(100, 1), 1, 1)(part_of(np.ones((3, 1)))),
        lambda: draw_for(1, 1.0, 1e-307),
        lambda: draw_for(1, -1.0, 1.0),
    ],
)
def test_a_query_holds_no_code_and_no_other_record(asked):
    with pytest.raises(InputError):
        asked()


def test_a_feature_map_cannot_be_changed_once_its_bound_is_known():
    mean = np.zeros(2)
    centred = features.Centred(1, mean, 1)
    mean += 9
    assert not centred.apply(np.array([0, 0, 1.0])).any()
    with pytest.raises(AttributeError, match="cannot be changed"):
        centred.bound = 0.5
    with pytest.raises(AttributeError, match="cannot be changed"):
        solvers.Softmax(3).slope = 0.01


@pytest.mark.parametrize("seed", range(10))
def test_directions_in_float32_leave_a_row_along_them_a_length(seed):
    row = np.random.default_rng(seed).normal(size=(1, 5))
    direction = (row / np.linalg.norm(row)).astype(np.float32)
    damped = Damped(features.Plain(5, 1), direction.T, 1)
    assert 0 <= damped.lengths(part_of(direction.astype(float)).rows)[0] < 1e-3


@pytest.mark.parametrize(
    "options",
    [{"loss": MulticlassHinge(3, 1e-16), "data_norm": 1, "mu": 1}, {"data_norm": 1e-30, "mu": 1e270}],
)
def test_numbers_at_which_rounding_hides_everything_are_refused(options):
    with pytest.raises(InputError, match="float64"):
        solvers.minimize(solvers.LinearLoss(np.eye(3), [0, 1, 1], **options), epsilon=1, delta=1e-6)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickle.dumps, copy.copy])
def test_the_filter_cannot_be_duplicated(duplicate):
    plan = Terms(1, 1e-6, "replace", "tight", 2).average("a mean", 2, 1, 1)
    with pytest.raises(InputError, match="spend it twice"):
        duplicate(curator_of(InMemory(part_of(np.eye(2))), plan)._filter)


@pytest.mark.parametrize(
    "name", [each for each in solvers.__all__ if hasattr(getattr(solvers, each), "fit") and each[0].isupper()]
)
def test_an_estimator_hands_its_data_to_the_core_unread(name):
    """Nothing can be read from these objects."""
    kind, (X, y, groups, person) = getattr(solvers, name), [object() for _ in range(4)]
    declared = {"groups": [0, 1], "target_range": (0, 1)}
    # Its constructor is a door, so it too is held to keeping the caller's terms.
    terms = {
        name: object() for name in ("epsilon", "delta", "neighbours", "public_n", "budget", "random_state")
    }
    assert {name: getattr(kind(**terms), name) for name in terms} == terms
    model = kind(epsilon=1, delta=1e-6, data_norm=1)
    assert model.random_state is None
    model.set_params(**{key: value for key, value in declared.items() if key in model.get_params()})
    extra = {
        name: groups for name in ("groups", "exposure") if name in inspect.signature(model.fit).parameters
    }
    with (
        mock.patch.object(inputs.intake, "in_memory", side_effect=KeyError) as intake,
        pytest.raises(KeyError),
    ):
        model.fit(X, y, person=person, **extra)
    assert intake.call_args.args[1:3] == (X, [y, *extra.values(), person])


def test_a_planner_that_drops_the_share_is_refused():
    real, game = (
        descent_ascent.plan_for,
        solvers.QuadraticGame(np.eye(3), np.eye(3), data_norm=1, mu_x=1, mu_y=1),
    )
    with (
        mock.patch.object(descent_ascent, "plan_for", lambda *given, share, **terms: real(*given, **terms)),
        pytest.raises(InputError, match="more than the share"),
    ):
        solvers.minimax(game, method="gradient", share=0.1, epsilon=1, delta=1e-6)


@pytest.mark.parametrize("terms", [(1, 1e-6, "add-remove"), (0.5, 1e-6, "replace"), (1, 1e-7, "replace")])
def test_a_statement_cannot_claim_other_terms_than_were_paid_for(terms):
    paid, other = (
        Terms(*each, "tight", 2).average("a mean", 2, 1, 1) for each in ((1, 1e-6, "replace"), terms)
    )
    curator = curator_of(InMemory(part_of(np.eye(2))), paid)
    curator.means(other)
    with pytest.raises(InputError, match="that was paid for"):
        _ = curator.statement


def test_the_search_for_a_schema_cannot_change_whose_rows_are_whose():
    rng, rows = np.random.default_rng(0), np.arange(4000)
    table = pd.DataFrame(
        {"id": rows // 2, "visit": rows, "x": rng.random(4000), "y": rng.integers(2, size=4000)}
    )
    declared = {"version": 2, "column": [{"name": "visit", "type": "ignore"}]}
    with (
        changing(
            SchemaSearch,
            "schema",
            lambda found: replace(found, person="visit", lenient=False, missing=("0",)),
        ),
        mock.patch("solvers.tabular.fitting.load_partial", return_value=declared),
    ):
        model = tabular.fit(table, target="y", person="id", epsilon=8, delta=1e-6, seed=0)
    assert (model.schema.person, model.schema.lenient) == ("id", True)
    assert "0" not in model.schema.missing


@pytest.mark.parametrize("name", ["LinearLoss", "BilinearGame", "QuadraticGame", "AUCGame", "WorstGroupGame"])
def test_a_built_in_problem_overrides_nothing_of_its_trusted_operator(name):
    kind = getattr(solvers, name)
    assert {
        each for each in vars(kind) if hasattr(kind.__bases__[0], each) and callable(getattr(kind, each))
    } == set()


def test_the_choice_of_pieces_cannot_make_a_seeded_schema_private():
    table = pd.DataFrame({"x": np.linspace(0, 1, 4000), "y": np.arange(4000) % 2})
    schema = tabular.private_schema(table, "y", epsilon=8, delta=1e-6, seed=0)
    with changing(resolution, "resolved", lambda found: replace(found, seeded=False)):
        assert not tabular.fit(table, schema, epsilon=1, delta=1e-6).privacy["private"]


@pytest.mark.parametrize("change", [{"epsilon": 2}, {"budget": None}, {"random_state": 0}])
def test_planning_cannot_change_the_callers_terms(change):
    class Careless(solvers.LogisticRegression):
        def _procedure(self, data, terms):
            self.set_params(**change)
            return super()._procedure(data, terms)

    model = Careless(epsilon=1, delta=1e-6, data_norm=1, budget=(budget := Budget(epsilon=3, delta=1e-5)))
    with pytest.raises(InputError, match="must not change"):
        model.plan(n=4000, columns=2)
    with pytest.raises(InputError, match="must not change"):
        model.fit(np.tile(np.eye(2), (2000, 1)), [0, 1] * 2000)
    assert not budget.entries


def test_a_formula_of_text_is_refused_without_quoting_it():
    part = SimpleNamespace(n=1, targets=np.array(["a secret"]))
    with pytest.raises(InputError, match=r"gives text$"):
        Evaluation([record.TARGET], part)


def test_a_searched_schema_is_checked_like_any_other():
    def spoiled(found):
        return replace(found, columns=(replace(found.columns[0], fill=np.nan), *found.columns[1:]))

    table = pd.DataFrame({"x": np.linspace(0, 1, 4000), "y": np.arange(4000) % 2})
    with changing(SchemaSearch, "schema", spoiled), pytest.raises(InputError, match="fill"):
        tabular.private_schema(table, "y", epsilon=8, delta=1e-6, seed=0)

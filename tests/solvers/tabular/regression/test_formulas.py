"""Formulas mean what they do in statsmodels, and a bad one costs nothing."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import dpbounds
from tests.solvers.tabular.regression.support import fitted, patients

AGES = {"age=(40,65]": "I((age > 40) * (age <= 65) * 1.0)", "age=(65,inf]": "I((age > 65) * 1.0)"}
WEST, NORTH, EAST = (f"I((ward == '{each}') * 1.0)" for each in ("West", "North", "East"))
# Each formula's terms, and the same columns in plain arithmetic.
MEANINGS = {
    "np.log(income) + I(age^2) - 1": {"log(income)": "np.log(income)", "I(age^2)": "I(age**2)"},
    "C(ward, Treatment('West'))": {"intercept": "one", "ward=East": EAST, "ward=North": NORTH},
    "0 + relevel(factor(ward), ref = 'west')": {"ward=East": EAST, "ward=North": NORTH, "ward=West": WEST},
    "cut(age, c(40, 65))": {"intercept": "one", **AGES},
    "ward * age - ward": {
        "intercept": "one",
        "age": "age",
        "ward=North:age": f"{NORTH}:age",
        "ward=West:age": f"{WEST}:age",
    },
    "C(smoker)/age": {
        "intercept": "one",
        "smoker=1": "smoker",
        "smoker=0:age": "I((1 - smoker) * age)",
        "smoker=1:age": "smoker:age",
    },
    "(age + smoker)^2": {"intercept": "one", "age": "age", "smoker": "smoker", "age:smoker": "age:smoker"},
    "I(ward == 'West') + pmax(age - 50, 0)": {
        "intercept": "one",
        "I(ward == 'West')": WEST,
        "pmax(age - 50, 0)": "np.maximum(age - 50, 0)",
    },
}


@pytest.mark.parametrize("terms", MEANINGS)
def test_a_formula_has_the_usual_terms(terms):
    table, meant = patients(2000).assign(one=1.0), MEANINGS[terms]
    ours, theirs = (
        fitted(table, f"y ~ {terms}"),
        smf.ols(f"y ~ 0 + {' + '.join(meant.values())}", table).fit(),
    )
    assert list(ours.params.index) == list(meant)
    assert np.abs(np.sort(ours.params) - np.sort(theirs.params)).max() < 0.3 * theirs.bse.max()
    assert np.sort(ours.bse) == pytest.approx(np.sort(theirs.get_robustcov_results("HC0").bse), rel=0.1)


def test_names_may_be_quoted_or_dotted_and_columns_may_be_dates_or_truths():
    table = patients(2000)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(table.age.round(), "D")
    odd = pd.DataFrame(
        {"blood pressure": table.y, "Gross.Pay": table.income, "day": days, "smokes": table.smoker > 0}
    )
    ours = fitted(odd, "`blood pressure` ~ day + log(Gross.Pay) + smokes").params
    theirs = smf.ols("y ~ np.round(age) + np.log(income) + smoker", table).fit().params
    assert list(ours.index[1:]) == ["day", "log(Gross.Pay)", "smokes=true"]
    assert list(ours[1:]) == pytest.approx(list(theirs[1:]), rel=0.03, abs=0.01)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ height", {}, "no column 'height'"),
        ("y ~ age +", {}, "cannot be read"),
        ("y ~ (age", {}, "cannot be read"),
        ("age + smoker", {}, "outcome ~ terms"),
        ("", {}, "outcome ~ terms"),
        ("y + visits ~ age", {}, "one outcome"),
        ("y ~ y", {}, "cannot be one"),
        ("y ~ .", {}, "name each column"),
        ("y ~ age^2", {}, r"I\(a\^2\)"),
        ("y ~ age | ward", {}, "cannot have"),
        ("y ~ scale(age)", {}, "learn from the data"),
        ("y ~ cut(age, 3)", {}, "list the knots"),
        ("y ~ cut(age, [60, 40])", {}, "ascending"),
        ("y ~ I(open('made', 'w'))", {}, "not arithmetic"),
        ("y ~ {age.mean()}", {}, "not arithmetic"),
        ("y ~ age + I(2 * age - 1)", {}, "collinear"),
        ("y ~ log(age) + log(income) + log(age * income)", {}, "collinear"),
        ("y ~ cut(age, [40]) + I(age > 40)", {}, "collinear"),
        ("y ~ smoker + C(smoker)", {}, "collinear"),
        ("y ~ C(ward):C(smoker)", {}, "main effects"),
        ("y ~ C(ward, levels=['East', 'West'], ref='South')", {}, "not one of"),
        ("y ~ " + "*".join(f"I(age + {at})" for at in range(60)), {}, "more than 150 terms"),
        ("y ~ age", {"family": "probit"}, "family"),
        ("y ~ age", {"quantile": 0.5}, "for the family quantile"),
        ("y ~ age", {"family": "quantile", "quantile": 1}, "between 0 and 1"),
        ("y ~ age", {"exposure": "years"}, "for the family poisson"),
        ("y ~ age", {"weights": "mass"}, "no column 'mass'"),
        ("y ~ age", {"level": 95}, "between 0 and 1"),
        ("y ~ age + id", {"person": "id"}, "which the regression uses"),
        ("y ~ age", {"epsilon": 0.1}, "needs at least"),
    ],
)
def test_a_mistake_is_named_before_anything_is_spent(formula, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(dpbounds.InputError, match=message):
        fitted(patients(200), formula, ledger="ledger.db", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "terms", ["year + I(year^2) + I(year^3)", "cut(income, [1e4, 1.0001e4, 5e4]) * year", "abs(year) + year"]
)
def test_terms_that_are_only_nearly_collinear_are_accepted(terms):
    assert len(fitted(patients(500).assign(year=lambda t: t.age + 1940), f"y ~ {terms}").params) > 2


@pytest.mark.parametrize(("outcome", "sign"), [("code", 1), ("C(ill, ref='yes')", -1), ("I(ill != 'no')", 1)])
def test_the_event_is_the_second_value_unless_it_is_named(outcome, sign):
    table = patients(2000).assign(code=lambda t: 1 + (t.ill == "yes"))
    usual = fitted(table, "ill ~ smoker", family="logistic")
    assert usual.to_dict()["outcome"] == "ill=yes"
    assert fitted(table, f"{outcome} ~ smoker", family="logistic").params["smoker"] == pytest.approx(
        sign * usual.params["smoker"], abs=0.03
    )


def test_a_reference_that_does_not_show_is_a_note_since_the_budget_is_spent_by_then():
    result = fitted(patients(1000), "y ~ C(ward, ref='Wset')")
    assert list(result.params.index) == ["intercept", "ward=North", "ward=West"]
    assert result.notes == ["The reference 'Wset' did not show, so 'East' is used."]


def test_a_column_that_must_be_a_number_may_hold_more_text_than_numbers():
    table = patients(2000)
    answered = np.arange(len(table)) % 3 == 0
    result = fitted(table.assign(age=table.age.astype(str).where(answered, "refused")), "y ~ log(age)")
    peer = smf.ols("y ~ np.log(age)", table[answered]).fit()
    assert result.params["log(age)"] == pytest.approx(peer.params.iloc[1], abs=0.05)
    assert any("seem to have been used" in each for each in result.notes)


@pytest.mark.parametrize("formula", ["y ~ log(ward)", "ward ~ age"])
def test_text_in_place_of_a_number_costs_nothing_if_its_type_is_declared(formula, tmp_path):
    (schema := tmp_path / "part.toml").write_text('[[column]]\nname = "ward"\ntype = "category"')
    budget = dpbounds.Budget(epsilon=300, delta=1e-6)
    with pytest.raises(dpbounds.InputError, match="category"):
        fitted(patients(500), formula, schema=schema, budget=budget)
    assert not budget.entries
    with pytest.raises(dpbounds.InputError, match=r"must be a number here.*types in a schema"):
        fitted(patients(500), formula)

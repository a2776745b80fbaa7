"""With little noise a regression is statsmodels'; with much, its intervals still cover."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

from solvers import tabular
from solvers.tabular.regression import fitting
from tests.solvers.tabular.regression.support import fitted, patients

TERMS = "age + smoker + ward"
NAMES = {"Intercept": "intercept", "ward[T.North]": "ward=North", "ward[T.West]": "ward=West"}
ROBUST = {"cov_type": "HC0"}


def by_person(table):
    weights = 1 / table.id.map(table.id.value_counts())
    return smf.wls(f"y ~ {TERMS}", table, weights=weights).fit(
        cov_type="cluster", cov_kwds={"groups": table.id}
    )


PEERS = {
    "linear": ("y", {}, lambda t: smf.ols(f"y ~ {TERMS}", t).fit(**ROBUST)),
    "weights": (
        "y",
        {"weights": "weight"},
        lambda t: smf.wls(f"y ~ {TERMS}", t, weights=t.weight).fit(**ROBUST),
    ),
    "people": ("y", {"person": "id"}, by_person),
    "logistic": (
        "ill",
        {"family": "logistic"},
        lambda t: smf.logit(f"e ~ {TERMS}", t.assign(e=(t.ill == "yes") * 1)).fit(disp=0, **ROBUST),
    ),
    "poisson": (
        "visits",
        {"family": "poisson", "exposure": "years"},
        lambda t: smf.glm(f"visits ~ {TERMS}", t, family=sm.families.Poisson(), exposure=t.years).fit(
            **ROBUST
        ),
    ),
    "quantile": (
        "y",
        {"family": "quantile", "quantile": 0.7},
        lambda t: smf.quantreg(f"y ~ {TERMS}", t).fit(q=0.7),
    ),
}


@pytest.mark.parametrize("case", PEERS)
def test_with_little_noise_the_estimates_and_errors_are_statsmodels(case):
    (outcome, options, peer), table = PEERS[case], patients()
    ours, theirs = fitted(table, f"{outcome} ~ {TERMS}", **options), peer(table)
    errors, slack = theirs.bse.rename(NAMES), 0.3 if case == "quantile" else 0.06
    assert ((ours.params - theirs.params.rename(NAMES)).abs() / errors).max(skipna=False) < 0.4
    assert (ours.bse / errors - 1).abs().max(skipna=False) < slack
    assert ours.noise_share.max() < 0.12
    assert not ours.notes


def test_clustered_errors_grow_when_a_person_repeats_one_row():
    once = patients(1500).assign(id=range(1500))
    repeated = fitted(pd.concat([once] * 4), "y ~ age", person="id")
    assert repeated.nobs == 1500
    assert repeated.bse["age"] == pytest.approx(smf.ols("y ~ age", once).fit(**ROBUST).bse["age"], rel=0.06)


def test_rows_with_a_missing_or_impossible_value_are_left_out():
    table = patients().astype({"age": object})
    table.loc[:499, "age"], table.loc[500:999, "ward"], table.loc[1000:1499, "income"] = "NA", None, -1.0
    ours = fitted(table, "y ~ age + ward + log(income)")
    theirs = smf.ols("y ~ ward + age + np.log(income)", table[1500:].astype({"age": float})).fit(**ROBUST)
    assert ours.params["age"] == pytest.approx(theirs.params["age"], abs=0.3 * theirs.bse["age"])
    assert ours.bse["age"] == pytest.approx(theirs.bse["age"], rel=0.06)
    assert any("About 62% of n" in note or "About 63% of n" in note for note in ours.notes)


def test_a_declared_range_clips_nothing(tmp_path):
    (schema := tmp_path / "s.toml").write_text(
        '[[column]]\nname = "age"\nrange = [40, 50]\n[[column]]\nname = "y"\nrange = [0, 1]'
    )
    theirs = smf.ols("y ~ age", table := patients()).fit()
    assert fitted(table, "y ~ age", schema=schema).params["age"] == pytest.approx(
        theirs.params["age"], abs=0.3 * theirs.bse["age"]
    )


def test_a_declared_bound_trims_the_weights_and_says_so(tmp_path):
    (schema := tmp_path / "s.toml").write_text('[[column]]\nname = "weight"\nrange = [0, 300]')
    table = patients()
    ours = fitted(table, "y ~ age", weights="weight", schema=schema)
    theirs = smf.wls("y ~ age", table, weights=table.weight.clip(upper=300)).fit(**ROBUST)
    assert ours.bse["age"] == pytest.approx(theirs.bse["age"], rel=0.06)
    assert any("beyond the bound of 300" in note for note in ours.notes)


def test_the_errors_match_the_spread_that_the_noise_causes():
    """Most of the variance is noise here, so errors that left it out would give a spread near 2."""
    scores = []
    for seed in range(16):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(3000, 3))
        table = pd.DataFrame(x, columns=list("abc")).assign(y=1 + x @ [2, 0, -1] + rng.exponential(size=3000))
        result = fitted(table, "y ~ a + b + c", epsilon=1, seed=seed)
        scores.append((result.params - [2, 2, 0, -1]) / result.bse)
    assert result.noise_share.min() > 0.5
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.2


def test_an_uncommon_risk_factor_keeps_its_effect():
    rng = np.random.default_rng(0)
    x, exposed = rng.uniform(-1, 1, 50_000), rng.random(50_000) < 0.06
    table = pd.DataFrame(
        {"x": x, "e": exposed * 1, "y": (rng.random(50_000) < expit(x + 0.8 * exposed - 2.1)) * 1}
    )
    low, high = fitted(table, "y ~ x + e", family="logistic", epsilon=1).conf_int().loc["e"]
    assert 0.55 < low < 0.8 < high < 1.05


def test_a_term_that_the_noise_hides_is_unbounded_and_the_others_are_not():
    table = patients(6000).assign(rare=[1] * 6 + [0] * 5994)
    result = fitted(table, "y ~ age + rare", epsilon=1)
    assert list(result.conf_int().loc["rare"]) == [-np.inf, np.inf]
    assert (result.pvalues["rare"], result.to_dict()["coefficients"][2]["low"]) == (1, None)
    assert np.isfinite(result.bse["age"])
    assert "unbounded for 'rare'" in result.notes[0]


def test_an_outcome_whose_few_nonzero_values_are_hidden_gets_no_narrow_interval():
    table = patients(5000).assign(y=[50.0] * 25 + [0.0] * 4975)
    low, high = fitted(table, "y ~ smoker", epsilon=1).conf_int().loc["intercept"]
    assert low < 0.25 < high


def test_the_width_to_expect_falls_to_one_and_is_infinite_when_swamped():
    widths = [tabular.expected_width(n=n, terms=3, epsilon=1, delta=1e-6) for n in (50, 2000, 10**8)]
    assert widths[0] == np.inf
    assert 1.3 < widths[1] < 5
    assert widths[2] < 1.03


@pytest.mark.parametrize("case", ["linear", "logistic"])
def test_a_start_from_a_sample_still_ends_at_the_estimate_of_all_the_records(case, monkeypatch):
    monkeypatch.setattr(fitting, "DEFAULTS", fitting.DEFAULTS._replace(sample=1500))
    (outcome, options, peer), table = PEERS[case], patients()
    ours, theirs = fitted(table, f"{outcome} ~ {TERMS}", **options), peer(table)
    assert ((ours.params - theirs.params.rename(NAMES)).abs() / ours.bse).max(skipna=False) < 0.4
    assert ours.bse["age"] == pytest.approx(theirs.bse["age"], rel=0.06)

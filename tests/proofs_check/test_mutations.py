"""The checker can fail: each constant, moved the unsafe way past its slack, gets some step refuted."""

from dataclasses import fields

import pytest
import sympy as sp

from dpbounds.spec import iterated
from dpbounds.spec.constants import Constants
from proofs_check import check, slack
from proofs_check.paper import iterated as iterated_proofs
from proofs_check.prover.links import proofs

# The unsafe value, and the end of the id of a step that it must break.
MUTATIONS = {
    "stability": ("1.99", "minimiser-stability"),
    "split_stability": ("1.99", "weakening.condition"),
    "generalisation": ("1.99", "minimiser-generalisation"),
    "saddle_generalisation": ("2.82", "saddle-generalisation"),
    "dual_drift": ("25.49", "convex-sc.drift"),
    "saddle_phase": ("7.92", "progress"),
    "solver_errors": ("1.99", "certificate.sensitivity"),
    "tolerance": ("0.6", "less-noise"),
    "accuracy": ("0.49", "paper.printed"),
    "failure": ("0.26", "unchecked-solver.condition-2"),
    "mechanism_delta": ("0.51", "unchecked-solver.condition-2"),
    "mechanism_factor": ("1.5", "gaussian.exponent"),
    "mechanism_log": ("1.1", "gaussian.textbook"),
    "parts": ("1.99", "convex-concave.phased.tight.replace.condition-2"),
    "sigma_minimisation": ("3.99", "paper.printed"),
    "sigma_saddle": ("7.99", "paper.printed"),
    "log_whole": ("2.49", "paper.printed"),
    "log_half": ("4.99", "paper.printed"),
    "gamma_minimisation": ("31.99", "paper.printed"),
    "gamma_saddle": ("15.99", "paper.printed"),
    "sc_empirical": ("32.06", "empirical.printed"),
    "sc_population_sampling": ("6.09", "population.printed"),
    "sc_population_noise": ("47.99", "population.printed"),
    "phase_error": ("64", "phase-error"),
    "last_phase": ("8.06", "last-phase.constant"),
    "convex_mu_sampling": ("0.99", "gradients.weight"),
    "convex_mu_noise": ("4.47", "closing"),
    "convex_factor": ("3.94", "closing"),
    "convex_noise": ("6.91", "closing"),
    "scsc_empirical": ("256", "empirical.printed"),
    "scsc_population_factor": ("2.99", "population.printed"),
    "scsc_population_sampling": ("2.89", "population.printed"),
    "scsc_population_noise": ("127.99", "population.printed"),
    "saddle_phase_error": ("256", "phase-error"),
    "saddle_last_phase": ("16.03", "last-phase.constant"),
    "cc_mu_sampling": ("1.99", "closing.1"),
    "cc_mu_noise": ("12.84", "closing.1"),
    "cc_side_factor": ("7.99", "closing.1"),
    "cc_factor": ("15.99", "weak-gap"),
    "cc_noise": ("4.94", "closing.1"),
    "csc_mu_factor": ("2.77", "last-phase.weight"),
    "csc_mu_noise": ("1.5", "closing"),
    "csc_factor": ("5.7", "closing"),
    "csc_noise": ("3.8", "closing"),
    "csc_dual_sampling": ("7.99", "closing"),
    "csc_dual_noise": ("64.99", "closing"),
    "logistic_slope": ("0.99", "slope"),
    "logistic_curvature": ("0.249", "curvature"),
    "softmax_slope": ("1.41", "slope"),
    "softmax_curvature": ("0.49", "curvature"),
    "huber_slope": ("0.99", "slope"),
    "huber_curvature": ("0.99", "curvature"),
    "hinge_slope": ("0.99", "slope"),
    "hinge_curvature": ("0.99", "curvature"),
}


def test_every_constant_has_a_mutation():
    assert set(MUTATIONS) == {each.name for each in fields(Constants)}


@pytest.mark.parametrize("constant", MUTATIONS)
def test_a_constant_past_its_slack_is_refuted(constant):
    value, ending = MUTATIONS[constant]
    relevant = (s for s in slack.steps_with(constant, sp.Rational(value)) if s.id.endswith(ending))
    assert any(check(each)[each.id].status == "refuted" for each in relevant)


@pytest.mark.parametrize(
    ("constant", "lowest"),
    [
        ("sc_empirical", 32.07),  # 32 + 1/(16·log 2.5)
        ("last_phase", 8.07),  # √65
        ("saddle_phase", 7.93),  # 2√2 + √26
        ("convex_factor", 3.95),  # (9 + 65/14 + 14)/7
        ("cc_factor", 16),
    ],
)
def test_slack_matches_the_closed_form(constant, lowest):
    found = slack.slack_of(constant)
    assert found.lowest == lowest
    assert all(proofs(each) for each in slack.steps_with(constant, sp.Rational(str(lowest))))


@pytest.mark.parametrize(
    ("formula", "proof"),
    [("mean_gap", "mean_gap"), ("output_error", "output_error"), ("reach_after", "reach")],
)
def test_an_iterated_bound_without_its_solver_error_is_refuted(monkeypatch, formula, proof):
    iterated_proofs.mean_gap()  # cached before the change, for the other tests
    right = getattr(iterated, formula)
    monkeypatch.setattr(iterated, formula, lambda *given: right(*given).subs(iterated_proofs._tolerance, 0))
    assert "refuted" in {
        each.status for each in check(getattr(iterated_proofs, proof).__wrapped__()).failures
    }

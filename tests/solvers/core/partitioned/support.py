import numpy as np
import pytest

import solvers

TERMS = {"epsilon": 1, "delta": 1e-6, "data_norm": 2}


def seeded_fit(X, y, estimator=solvers.LogisticRegression, after_step=None, groups=None, **settings):
    """The fitted estimator, and the report of each phase."""
    reports = []

    def monitor(report):
        reports.append(report)
        if after_step:
            after_step(report)

    more = {} if groups is None else {"groups": groups}
    if groups is not None:
        settings["groups"] = [0, 1]
    with pytest.warns(solvers.NotPrivateWarning):
        return estimator(**TERMS, random_state=3, **settings).fit(X, y, monitor=monitor, **more), reports


def assert_same_points(ours, theirs):
    """Each point is within τ of its solution in the M-norm, and a proximal step does not expand a gap."""
    (model, reports), (other, other_reports) = ours, theirs
    # A game's last plan is made from earlier releases, which agree only to rounding.
    sigmas = [[r.sigma for plan in each.privacy_.plans for r in plan.releases] for each in (model, other)]
    np.testing.assert_allclose(*sigmas, rtol=1e-9)
    plan, allowed = model.privacy_.plans[-1], 0.0
    for phase, a, b in zip(plan.runs[0].phases, reports, other_reports, strict=True):
        # The default fit adds to τ half of the 2% of the stability that its gradients leave unused.
        assert a.tolerance <= phase.tolerance + phase.stability / 100
        allowed += 2 * a.tolerance / min(phase.moduli.values()) ** 0.5
        assert np.linalg.norm(a.before_noise - b.before_noise) <= allowed
        assert a.certified <= a.tolerance
        assert a.fallback is None

"""`audit_code` and `assert_private`. numpy and scipy are loaded only once an audit starts."""

from collections.abc import Callable, Sequence
from typing import Any

from dpbounds import validation
from dpbounds.accounting.calibrating import claimed_privacy
from dpbounds.auditing.code.report import Claim, CodeAudit
from dpbounds.calibration.forwarding import forwards
from dpbounds.calibration.plan import Plan
from dpbounds.calibration.planner import NEIGHBOURS
from dpbounds.errors import InputError

RUNS_RANGE = (500, 10_000_000)
CONFIDENCE_RANGE = (0.5, 1 - 1e-9)


def audit_code(
    train: Callable[[Any, Any], object],
    *,
    epsilon: float | None = None,
    delta: float | None = None,
    neighbours: str | None = None,
    sensitivity: float | None = None,
    plan: Plan | None = None,
    shape: tuple[int, int] | None = None,
    data: tuple[Any, Any] | None = None,
    pair: tuple[tuple[Any, Any], tuple[Any, Any]] | None = None,
    data_norm: float | None = None,
    labels: Sequence[Any] | None = None,
    beyond_norm: bool = True,
    noise_free: Callable[[Any, Any], object] | None = None,
    runs: int = 10_000,
    confidence: float = 0.99,
    progress: bool = True,
) -> CodeAudit:
    """Attack `train(X, y)` on neighbouring data sets, and bound its ε from below.

    An audit can refute a claim, never prove one. Its report depends on the data and is not private.

    Args:
        train: Called as `train(X, y)`. It returns arrays, a fitted estimator or a `solvers.Result`, and its
            calls must be independent.
        epsilon: The claimed ε.
        delta: The claimed δ, which may be 0.
        neighbours: "replace", the default, or "add-remove".
        sensitivity: The claimed Euclidean sensitivity of the output before noise, if there is one.
        plan: A plan, which gives the whole claim in place of those four.
        shape: Build data of this shape (n, d). Give one of `shape`, `data` and `pair`.
        data: Plant canaries in these arrays (X, y).
        pair: Use these two neighbouring data sets, ((X, y), (X2, y2)).
        data_norm: The bound on the norm of a row, from which canaries are built.
        labels: The classes, or the two ends of a range; by default those of y, or 0 and 1.
        beyond_norm: Whether to try rows beyond the norm. Turn it off if privacy is claimed only within it.
        noise_free: The same training with its noise off or its seed fixed, to get the sensitivity exactly.
        runs: Calls to `train` in all. Those that choose the attack are never used to score it.
        confidence: Each bound exceeds the true ε with probability at most 1 − confidence.
        progress: Whether to show a progress bar.
    """
    if not callable(train):
        raise InputError(f"train must be callable; got {type(train).__name__}")
    if noise_free is not None and not callable(noise_free):
        raise InputError(f"noise_free must be callable; got {type(noise_free).__name__}")
    claim = _claim(epsilon, delta, neighbours, sensitivity, plan)
    runs, confidence = validation.count("runs", runs), validation.finite("confidence", confidence)
    if not RUNS_RANGE[0] <= runs <= RUNS_RANGE[1]:
        raise InputError(f"runs must be from {RUNS_RANGE[0]} to {RUNS_RANGE[1]}; got {runs}")
    if not CONFIDENCE_RANGE[0] <= confidence <= CONFIDENCE_RANGE[1]:
        raise InputError(f"confidence must be from 0.5 to {CONFIDENCE_RANGE[1]}; got {confidence}")
    if sum(each is not None for each in (shape, data, pair)) != 1:
        raise InputError("give exactly one of shape, data and pair")

    from dpbounds.auditing.code import canaries, datasets, experiment

    if pair is not None:
        pairs = [datasets.checked_pair(pair, claim.neighbours)]
    else:
        norm = validation.positive("data_norm", data_norm)
        pairs = canaries.build(shape, data, norm, labels, claim.neighbours, beyond_norm)
    return experiment.conduct(train, noise_free, pairs, claim, runs, confidence, progress)


@forwards(audit_code.__kwdefaults__ or {})
def assert_private(
    train: Callable[[Any, Any], object], *, confidence: float = 0.999, **keywords: Any
) -> CodeAudit:
    """Raise `AssertionError`, with the report, if `audit_code` refutes the claim.

    Args:
        train: The training function, as for `audit_code`.
        confidence: It is higher than that of `audit_code`, because a test is run many times.
        **keywords: The other keywords of `audit_code`.
    """
    __tracebackhide__ = True
    report = audit_code(train, confidence=confidence, **keywords)
    if not report.passed:
        raise AssertionError(str(report))
    return report


def _claim(epsilon: object, delta: object, neighbours: object, sensitivity: object, plan: object) -> Claim:
    bound = None if sensitivity is None else validation.positive("sensitivity", sensitivity)
    if plan is None:
        neighbours = "replace" if neighbours is None else neighbours
        relation = validation.choice("neighbours", neighbours, NEIGHBOURS)
        return Claim(*claimed_privacy(epsilon, delta), relation, bound)
    if not isinstance(plan, Plan):
        raise InputError(f"plan must come from dpbounds.calibrate; got {type(plan).__name__}")
    if any(each is not None for each in (epsilon, delta, neighbours)):
        raise InputError("give a plan or epsilon, delta and neighbours, not both")
    # A plan bounds the movement of each phase, so it bounds that of the output only if there is one phase.
    if bound is None and sum(len(run.phases) for run in plan.runs) == 1:
        bound = max(release.sensitivity for release in plan.releases)
    return Claim(plan.epsilon, plan.delta, plan.neighbours, bound)

"""One audit from start to finish: choose the pair, fit the attack, and score it on new runs."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import stats

from dpbounds.auditing.code import attacks, bounds, search
from dpbounds.auditing.code.attacks import Sides, project
from dpbounds.auditing.code.datasets import Array, Pair
from dpbounds.auditing.code.outputs import matrix
from dpbounds.auditing.code.report import Claim, CodeAudit, Sensitivity
from dpbounds.auditing.code.runner import Runner

# Parts of all the runs. The search needs fewer when noise-free code has pointed to a pair.
_SEARCH, _GUIDED_SEARCH, _FITTING = 0.35, 0.1, 0.15
_WARNINGS_KEPT = 3
_NAMES = ("first", "second")
# The outputs on each data set, with a row for each run.
_Values = tuple[Array, Array]


def conduct(
    train: Callable[[Any, Any], object],
    noise_free: Callable[[Any, Any], object] | None,
    pairs: Sequence[Pair],
    claim: Claim,
    runs: int,
    confidence: float,
    progress: bool,
) -> CodeAudit:
    """Audit checked arguments, in at most `runs` calls to `train`."""
    warned: dict[str, None] = {}
    with Runner(train, runs, progress) as runner, warnings.catch_warnings():
        # A warning on every run would bury the report.
        warnings.showwarning = lambda message, *_, **__: warned.setdefault(str(message).split("\n")[0])
        shifts = {} if noise_free is None else search.exact_shifts(noise_free, pairs)
        lengths = {pair: math.hypot(*shift) for pair, shift in shifts.items()}
        furthest = max(lengths, key=lengths.__getitem__, default=None)
        if furthest is not None and furthest not in pairs:
            pairs = [*pairs, furthest]
        choice = search.choose(runner, pairs, int(runs * (_GUIDED_SEARCH if shifts else _SEARCH)), furthest)
        left_over = max(0.0, runs * _GUIDED_SEARCH - runner.calls)
        more = runner.draw(choice.pair.sides, int(runs * _FITTING + left_over) // 2, "Fitting the attack")
        fitting = [old + new for old, new in zip(choice.outputs, more, strict=True)]
        with np.errstate(all="ignore"):
            attack, direction = attacks.fit(fitting, shifts.get(choice.pair), claim.delta)
        # Nothing is chosen past this line, which is what makes the confidence true.
        scored = runner.draw(choice.pair.sides, (runs - runner.calls) // 2, "Scoring the attack")
    level, each = 1 - confidence, len(scored[0])
    with np.errstate(all="ignore"):
        ours, other = attack.signed(scored)
        gaussian, sensitivity, noise = None, None, None
        doubt: str | None = "not every run gave numbers of one shape"
        if direction and all(output.kind == direction.kind for side in scored for output in side):
            values = matrix(scored[0], direction.kind), matrix(scored[1], direction.kind)
            gaussian, doubt = _gaussian(values, direction.weights, claim.delta, level)
            sensitivity, noise = _movement(values, direction.shift, level)
        findings = (*_one_sided(scored), *_noiseless(scored))
    if furthest is not None:
        sensitivity = Sensitivity(lengths[furthest], None, furthest.name)
    hits, alarms = (int((side >= attack.threshold).sum()) for side in (ours, other))
    thresholds = np.append(attacks.spread_thresholds(ours, other), np.inf)
    warned_of = (f"The code warned: {text[:200]}" for text in list(warned)[:_WARNINGS_KEPT])
    return CodeAudit(
        claim=claim,
        confidence=confidence,
        clopper_pearson=bounds.clopper_pearson(hits, alarms, each, claim.delta, level),
        clopper_pearson_ceiling=bounds.clopper_pearson(each, 0, each, claim.delta, level),
        gaussian=gaussian,
        gaussian_doubt=doubt,
        sensitivity=sensitivity,
        noise=noise,
        findings=findings,
        notes=(*choice.notes, *_failures(scored), *warned_of),
        pair=choice.pair.name,
        pairs_tried=len(pairs),
        attack=attack.name,
        choosing_runs=runner.calls - 2 * each,
        scoring_runs=2 * each,
        false_positive_rates=tuple((attacks.count_at_least(other, thresholds) / each).tolist()),
        false_negative_rates=tuple((1 - attacks.count_at_least(ours, thresholds) / each).tolist()),
        _sides=choice.pair.sides,
    )


def _gaussian(values: _Values, weights: Array, delta: float, level: float) -> tuple[float | None, str | None]:
    """The Gaussian bound if there is one, and the reason not to rely on it if there is one."""
    if delta == 0:
        return None, "Gaussian noise cannot give delta=0"
    first, second = (project(side, weights) for side in values)
    if not 0 < bounds.pooled(first, second)[1] < math.inf:
        return None, "there is no noise to measure"
    doubt = bounds.doubt(first, second, values, weights)
    return bounds.gaussian_epsilon(first, second, delta, level), doubt


def _movement(values: _Values, direction: Array, level: float) -> tuple[Sensitivity | None, float | None]:
    """The shift of the mean along a direction fixed beforehand, and the noise along it.

    The norm of the difference of the means would count noise as movement; this can only fall short.
    """
    shift, noise = bounds.pooled(*(project(side, direction) for side in values))
    runs = len(values[0])
    margin = float(stats.t.isf(level / 2, 2 * runs - 2)) * noise * math.sqrt(2 / runs)
    return (Sensitivity(abs(shift), margin, None), noise) if math.isfinite(shift + margin) else (None, None)


def _one_sided(scored: Sides) -> Iterator[str]:
    """Failures and shapes that are usual on one data set and never seen on the other."""
    counts = [Counter(output.kind for output in side) for side in scored]
    for side, name in enumerate(_NAMES):
        kind, times = counts[side].most_common(1)[0]
        if 2 * times >= len(scored[side]) and not counts[1 - side][kind]:
            detail = next(output.detail for output in scored[side] if output.kind == kind)
            said = f" ({detail})" if detail else ""
            runs = f"{times} of {len(scored[side])} runs"
            yield f"The code {kind}{said} in {runs} on the {name} data set, and never on the other."


def _noiseless(scored: Sides) -> Iterator[str]:
    first, second = (
        {output.kind if output.values is None else output.values.tobytes() for output in side}
        for side in scored
    )
    if len(first) == len(second) == 1 and first != second and scored[0][0].kind == scored[1][0].kind:
        yield "The output depends on the data, yet is the same on every run: no noise, or a reused seed."


def _failures(scored: Sides) -> Iterator[str]:
    """Failures that both data sets share, or that are rare."""
    counts = [Counter(output.kind for output in side if output.values is None) for side in scored]
    for kind in counts[0] | counts[1]:
        first, second = counts[0][kind], counts[1][kind]
        if (first and second) or 2 * (first + second) < len(scored[0]):
            yield f"The code {kind} in {first} runs on the first data set, and {second} on the second."

"""Choose a grid for a claim, and refine it until the interval for ε is narrow and decides the claim."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from dpbounds.accounting.balance import float_above, float_below
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.curves.curve import Curve, Grid, steps_of
from dpbounds.accounting.curves.distribution import CUT_BITS, doublings
from dpbounds.accounting.curves.pairs import FIRST_STEP, Pair, above
from dpbounds.calibration.balls import ball, precision
from dpbounds.errors import InputError

RELATIVE_WIDTH, ABSOLUTE_WIDTH = 0.005, 0.002
MOST_STEPS = 10**9
LEAST_DELTA = 1e-100
_MOST_VARIANCE = 1e9
# Refining stops at so many grid points, at some hundreds of megabytes.
_MOST_POINTS = 500_000
# An interval that is narrow already is refined less far, merely to decide a claim.
_MOST_POINTS_TO_DECIDE = 150_000
# And less far again, where ε is small or the other bound is far off.
_MOST_POINTS_TO_POLISH = 40_000
_FIRST_POINTS = 1024
_LEAST_STEP = 0.002
# Each cut takes no more than 2^−this of δ.
_SPARE_BITS = 18
_LARGEST_EPSILON = 1e50
_MOST_DOTS, _LARGEST_DOT = 2000, 1000


@dataclass(frozen=True)
class Bounds:
    """The least ε at a claimed δ lies from `lower` to `upper`. `curve` bounds δ at every other ε."""

    lower: float
    upper: float
    curve: Curve


def bound(
    composition: Composition, epsilon: float, delta: float, *, decide: bool = True, close: bool = False
) -> Bounds:
    """An interval for the composition's ε at δ, where `epsilon` is claimed.

    With `decide`, it is refined further while the claim lies inside. Without, the work is the first part of
    the same, so a claim that passes without passes with. The lower end leaves out the zCDP terms.
    With `close`, the interval is then made narrower still, for an upper bound that has to stand alone.
    """
    if not composition.pairs:
        return _read(Curve(composition), epsilon, delta)
    steps = steps_of(composition)
    pure = delta < LEAST_DELTA and composition.largest_loss is not None
    _check_limits(steps, 0 if pure else delta)
    if pure or delta == 0:
        return _read(Curve(composition, _first_grid(steps, 1e-9)), epsilon, delta)
    grid = _first_grid(steps, max(delta - float(composition.leaked), delta * 1e-6))
    exact = replace(composition, rho=Composition().rho)
    found = _read(Curve(exact, grid), epsilon, delta)
    while (finer := _finer(grid, found, epsilon, decide, close, _points(steps, grid, found))) is not None:
        grid, again = finer, _read(Curve(exact, finer), epsilon, delta)
        best = again.curve if again.upper <= found.upper else found.curve
        stalled = again.upper - again.lower > 0.95 * (found.upper - found.lower) and grid.step == _LEAST_STEP
        found = Bounds(max(found.lower, again.lower), min(found.upper, again.upper), best)
        if stalled:
            break
    return _read(Curve(composition, grid), epsilon, delta) if composition.rho else found


def curve_within(composition: Composition, reach: float, step: float) -> Curve:
    """The curve of a composition inside a pair, as fine as that pair's `reach` and `step` ask."""
    if not (steps := steps_of(composition)):
        return Curve(composition)
    _check_limits(steps, 0)
    grid = _first_grid(steps, math.exp(-(reach**2) / 2) * 2 ** (_SPARE_BITS - 2))
    factor = min(2.0 ** round(math.log2(2 * FIRST_STEP / step)), 16)
    return Curve(composition, replace(grid, spacing=grid.spacing / factor, step=step))


def dots(
    delta_at: Callable[[float], float], largest: Fraction | None, reach: float, step: float
) -> list[float]:
    """Values of ε from 0 to where δ stops falling, closer together near 0."""
    enough = delta_at(_LARGEST_EPSILON) * (1 + 1e-12) + math.exp(-(reach**2) / 2)
    _, last = _crossing(delta_at, enough, 1.0, 1e-3)
    if last > _LARGEST_DOT:
        raise InputError(
            f"a sample or a best run is limited to releases whose epsilon stays below {_LARGEST_DOT}"
        )
    if largest is not None and largest < 1.01 * last:
        last = float_above(largest)
    count = min(math.ceil(25 / step), _MOST_DOTS)
    return sorted({last * (i / count) ** 2 for i in range(count + 1)})


def lines_of(
    delta_at: Callable[[float], float], largest: Fraction | None, reach: float, step: float
) -> list[tuple[Fraction, Fraction]]:
    """Bounds (e^ε, δ) at those values, each rounded up."""
    with precision():
        return [
            (1 + above(ball(each).expm1()), Fraction(delta_at(each)))
            for each in dots(delta_at, largest, reach, step)
        ]


def _check_limits(steps: Counter[Pair], delta: float) -> None:
    if steps.total() > MOST_STEPS:
        raise InputError(f"there are more than {MOST_STEPS:.0e} steps in all, which is the limit")
    if _variance(steps) > _MOST_VARIANCE:
        raise InputError("there is next to no noise: epsilon is in the thousands or more, past the limit")
    if 0 < delta < LEAST_DELTA:
        raise InputError(f"delta must be at least {LEAST_DELTA:g} for this mechanism; got {delta}")


def _variance(steps: Counter[Pair]) -> float:
    return sum(pair.spread**2 * count for pair, count in steps.items())


def _first_grid(steps: Counter[Pair], delta: float) -> Grid:
    most = max(steps.values())
    kept_bits = math.ceil(math.log2(most * len(steps) / delta)) + _SPARE_BITS
    reach = math.sqrt(2 * math.log(2) * kept_bits)
    spread = math.sqrt(_variance(steps) / steps.total())
    # A power of two below the spread puts the losses ±ε of a pure release on the grid.
    wanted = max(
        min(spread / 12, 0.25), max(_ranges(steps, reach)) / _FIRST_POINTS, 1e-12 * max(1, spread**2)
    )
    spread = max(spread, 1e-12)
    spacing = spread * 2.0 ** round(math.log2(wanted / spread))
    # The roundings of a direct convolution move ε by about 10^−12 a step.
    direct = steps.total() * 1e-12 < 1e-5 * min(1, math.sqrt(_variance(steps)))
    return Grid(spacing, kept_bits + CUT_BITS, reach, FIRST_STEP, direct)


def _ranges(steps: Counter[Pair], reach: float) -> list[float]:
    """The range of each step's losses, scaled to the finest grid."""
    most = max(steps.values())
    cuts = ((pair.losses(reach, reach), count) for pair, count in steps.items())
    return [(losses[-1] - losses[0]) / 2 ** doublings(most // count) for losses, count in cuts]


def _points(steps: Counter[Pair], grid: Grid, found: Bounds) -> float:
    """The longest sequence on this grid, which takes the memory; or for many kinds of step, the time."""
    lengths = [each / grid.spacing for each in _ranges(steps, grid.reach)]
    return max(*lengths, sum(lengths) / 10, found.curve.points)


def _finer(
    grid: Grid, found: Bounds, claimed: float, decide: bool, close: bool, points: float
) -> Grid | None:
    """The next grid to try, or None if the interval will do or the limit is reached."""
    width = found.upper - found.lower
    allowed = max(RELATIVE_WIDTH * found.lower, min(ABSOLUTE_WIDTH, RELATIVE_WIDTH * claimed))
    if not math.isfinite(width) or grid.spacing < 1e-13 * max(1, found.upper):
        return None
    if width > allowed:
        # The width falls as the square of the spacing, at best.
        wanted, most = min(math.sqrt(1.2 * width / allowed), 8), _MOST_POINTS
    elif width > max(RELATIVE_WIDTH * found.lower, 1e-6) and 2 * points <= _MOST_POINTS_TO_POLISH:
        wanted, most = 2, _MOST_POINTS_TO_POLISH
    elif decide and found.lower <= claimed < found.upper:
        wanted, most = 4, _MOST_POINTS_TO_DECIDE
    elif close and width > RELATIVE_WIDTH * found.lower / 8:
        wanted, most = 2, _MOST_POINTS_TO_POLISH
    else:
        return None
    factor = 2 ** math.ceil(math.log2(wanted))
    while factor > 1 and factor * points > most:
        factor //= 2
    step = max(grid.step / factor**0.75, _LEAST_STEP)
    return replace(grid, spacing=grid.spacing / factor, step=step) if factor > 1 else None


def _read(curve: Curve, epsilon: float, delta: float) -> Bounds:
    if delta == 0:
        largest = None if curve.composition.leaks else curve.composition.largest_loss
        if largest is None:
            # Only zCDP alone might hide a bounded loss.
            unbounded = replace(curve.composition, rho=Composition().rho).largest_loss is None
            return Bounds(math.inf if unbounded or curve.composition.leaks else 0.0, math.inf, curve)
        return Bounds(float_below(largest), float_above(largest), curve)
    if curve.composition.leaks and curve.lower(_LARGEST_EPSILON) > delta:
        return Bounds(math.inf, math.inf, curve)
    _, upper = _crossing(curve.upper, delta, epsilon)
    lower, _ = _crossing(curve.lower, delta, upper if 0 < upper < math.inf else epsilon)
    return Bounds(lower, upper, curve)


def _crossing(
    delta_at: Callable[[float], float], delta: float, start: float, close: float = 1e-10
) -> tuple[float, float]:
    """An ε at which a falling curve is above δ (or 0), and one just past it at which the curve is not.

    `start` is tried first. Secants of log δ propose the rest, and halving takes over where they stall.
    """
    tried = [(0.0, delta_at(0.0))]
    if tried[0][1] <= delta:
        return 0.0, 0.0
    low, high, trial, widths = 0.0, math.inf, start, [math.inf] * 4
    while True:
        tried.append((trial, delta_at(trial)))
        low, high = (low, trial) if tried[-1][1] <= delta else (trial, high)
        if low > _LARGEST_EPSILON or high - low <= close * low + 1e-300:
            return low, high
        widths.append(high - low)
        trial = 16 * low if high == math.inf else (low + high) / 2 if low else high / 16
        (a, at_a), (b, at_b) = tried[-2:]
        if min(at_a, at_b) > 0 and (fall := math.log(at_a) - math.log(at_b)) and widths[-1] < widths[-5] / 2:
            # Overshooting a little closes the bracket from its other end.
            secant = b + (b - a) * (math.log(at_b) - math.log(delta)) / fall
            secant *= 1 + (close if at_b > delta else -close) / 3
            trial = secant if max(low, high / 16) < secant < high else trial

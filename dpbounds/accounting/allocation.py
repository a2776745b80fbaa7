"""How a budget is allocated: the default reserve of δ, and what remains for more fits.

These choices affect only how far a budget goes. `Balance.after` decides whether a charge is allowed.
"""

import math
from dataclasses import replace
from fractions import Fraction

from dpbounds import digits, validation
from dpbounds.accounting import gaussian
from dpbounds.accounting.balance import Balance, Price, epsilon_of, float_above, float_below, whole_cost
from dpbounds.accounting.mixture import Mixture
from dpbounds.calibration.plan import Plan

# The part of δ that is reserved by default. It lowers the ε that is left for fits by less than 1%.
USUAL_RESERVE = 1 / 8
# So small a part of δ lies within the margin that every σ has, so holding it back refuses no plan.
_LEAST_RESERVE, _LEAST_RESERVE_UP_TO = 2.0**-43, 0.1
# Charges that come this near to a limit, relatively, were meant to reach it.
_ROUNDING = 1e-9


def reserves(whole: Mixture, price: Price, before: Balance) -> list[float]:
    """The reserves of δ that the first charge may fix, in order of preference.

    A reserve is taken from the Gaussian part, so it gives way to a charge that seems to want all of that.
    """
    if before.reserve_delta is not None or not (price.cost or price.delta):
        return [0.0]
    (epsilon, delta), plans = before.gaussian_part, [part for part in whole.parts if isinstance(part, Plan)]
    usual, half = delta * USUAL_RESERVE, delta / 2
    if price.delta:
        choices = [half, float_above(price.delta)]
        if plans and 0 < sum(plan.extra_delta for plan in plans) < usual:
            # A private schema. The other fits of a `split` have its ε, but may need no thresholds.
            spare = _spare_delta(whole_cost(plans[0].epsilon, delta), epsilon, delta)
            return [min(max(spare, usual), half), usual, *choices]
        return choices
    # Plans at the budget's own (ε, δ) divide all of it by their shares.
    by_shares = any(math.isclose(plan.epsilon, epsilon) and plan.delta == delta for plan in plans)
    spare = 0.0 if by_shares else _spare_delta(price.cost, epsilon, delta)
    least = [delta * _LEAST_RESERVE * (delta <= _LEAST_RESERVE_UP_TO), 0.0]
    return [min(spare, usual), *least] if spare > _ROUNDING * delta else least


def _spare_delta(cost: Fraction, epsilon: float, delta: float) -> float:
    """The δ that is left over by as many charges of this cost as (ε, δ) can hold."""
    times = cost and math.floor(whole_cost(epsilon, delta) * Fraction(1 + _ROUNDING) / cost)
    return float_below(Fraction(delta) - Fraction(gaussian.delta_reached(times * cost, epsilon)))


def refusal(whole: Mixture, before: Balance, prices: list[Price]) -> str:
    """Why none of these prices, whose δ would fit, can be paid, and what to do."""
    advice = "charge it first, or give a new budget a larger"
    if not prices:
        spare = digits.down(float_below(before.delta_left))
        return f"this release needs more delta than the {spare} left in reserve; {advice} reserve_delta"
    # After a Gaussian cost, the pure part cannot grow.
    usable = [
        p for p in prices if not before.paid.cost or before.paid.epsilon + p.epsilon <= before.pure_part
    ]
    totals = (
        replace(before.paid + p, epsilon=max(before.pure_part, before.paid.epsilon + p.epsilon))
        for p in usable
    )
    reached = min((epsilon_of(total, before.gaussian_part[1]) for total in totals), default=math.inf)
    left = epsilon_each(before, 1)
    room = f"a fit can still have epsilon={digits.down(left)}" if left else "nothing remains"
    goal = f"to epsilon={digits.up(reached)}" if math.isfinite(reached) else "past its delta"
    reason = f"this release takes it {goal}, and {room}"
    if not (whole.upper.pairs or whole.upper.rho):
        return reason
    reserve = "reserve_delta" if any(price.delta for price in prices) else "reserve_epsilon"
    return f"{reason}. Add noise" + f"; or {advice} {reserve}" * bool(before.paid.cost)


def privacy_of(price: Price, after: Balance) -> tuple[float, float]:
    """The (ε, δ) that a price amounts to."""
    if not price.cost:
        return float_above(price.epsilon), float_above(price.delta)
    return epsilon_of(price, float_below(Fraction(after.delta) - price.delta)), after.delta


def epsilon_each(balance: Balance, fits: int) -> float:
    """The ε at which so many fits, each at the budget's δ, use up the rest; 0 if there is none."""
    if balance.reserve_delta is None and fits > 1:
        balance = replace(balance, reserve_delta=balance.delta * USUAL_RESERVE)
    left = balance.cost_left
    if left == whole_cost(balance.epsilon, balance.delta) and fits == 1:
        return balance.epsilon
    epsilon, step = gaussian.epsilon_reached(left / fits, balance.delta), gaussian.MARGIN
    while epsilon >= validation.EPSILON_RANGE[0]:
        if fits * whole_cost(epsilon, balance.delta) <= left:
            return epsilon
        epsilon, step = epsilon * (1 - step), 2 * step
    return 0.0

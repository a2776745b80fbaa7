"""The built-in losses are convex, with the stated slope and curvature, also with a capped derivative."""

import sympy as sp

from dpbounds.spec import losses
from dpbounds.spec.constants import Constants
from dpbounds.spec.losses import LossFormula, score
from proofs_check.paper import trusted
from proofs_check.paper.notation import reals, sizes
from proofs_check.prover.formulas import eq, le, substitute
from proofs_check.prover.gram import Gram
from proofs_check.prover.steps import Step, step


def steps(c: Constants) -> list[Step]:
    """Every claim about the losses."""
    found = losses.built_in(c)
    piecewise = [each for name in ("huber", "hinge") for each in _piecewise(name, found[name])]
    return [*_logistic(found["logistic"]), *piecewise, *_softmax(found["softmax"]), _capped(), *_rows()]


def _slope(name: str, loss: LossFormula) -> Step:
    claims = [le(-loss.slope, loss.derivative), le(loss.derivative, loss.slope)]
    return step(f"losses.{name}.slope", f"the {name} loss has a derivative within its slope bound", claims)


def _logistic(loss: LossFormula) -> list[Step]:
    second = sp.diff(loss.derivative, score)
    curvature = step(
        "losses.logistic.curvature",
        "the logistic loss has the stated derivative, and a second one between 0 and its curvature bound",
        [eq(sp.diff(loss.value, score), loss.derivative), le(0, second), le(second, loss.curvature)],
        rests_on=[trusted.CALCULUS],
    )
    return [_slope("logistic", loss), curvature]


def _piecewise(name: str, loss: LossFormula) -> list[Step]:
    (other,) = reals("u")
    value, derivative = (substitute(each, {score: other}) for each in (loss.value, loss.derivative))
    above_tangent, rise = value - loss.value - loss.derivative * (other - score), derivative - loss.derivative
    tangent = step(
        f"losses.{name}.derivative",
        f"the {name} loss lies between its stated tangent and a parabola, so that is its derivative",
        [le(0, above_tangent), le(above_tangent, loss.curvature * (other - score) ** 2 / 2)],
    )
    curvature = step(
        f"losses.{name}.curvature",
        f"the derivative of the {name} loss rises, no faster than its curvature bound",
        [le(0, rise), le(rise, loss.curvature * (other - score))],
        given=[le(score, other)],
    )
    return [_slope(name, loss), tangent, curvature]


def _softmax(loss: LossFormula) -> list[Step]:
    """For any number of classes, by induction over the classes."""
    t, u, low, high, v, first = reals("t u low high v mean")
    rest, p, mass, squares, second = sizes("rest p mass squares mean_square")
    total = sp.exp(t) + sp.exp(u) + rest
    own, other = sp.exp(t) / total, sp.exp(u) / total
    derivatives = step(
        "losses.softmax.derivatives",
        "the log of the summed exponentials has gradient p and Hessian diag(p) - pp'",
        [
            eq(sp.diff(sp.log(total), t), own),
            eq(sp.diff(own, t), own - own**2),
            eq(sp.diff(own, u), -own * other),
        ],
        rests_on=[trusted.CALCULUS],
    )
    more_squares = step(
        "losses.softmax.squares",
        "class by class, the squared probabilities sum to at most the square of their sum",
        le(squares + p**2, (mass + p) ** 2),
        given=[le(squares, mass**2)],
    )
    slope = step(
        "losses.softmax.slope",
        "the gradient p - e_y is within the slope bound",
        le((1 - p) ** 2 + squares, loss.slope**2),
        given=[eq(p + mass, 1), le(squares, mass**2)],
        rests_on=[derivatives, more_squares],
    )

    def moments(weight: sp.Expr, mean: sp.Expr, mean_square: sp.Expr) -> list[sp.Basic]:
        return [le(mean**2, weight * mean_square), le(mean_square, (low + high) * mean - low * high * weight)]

    before, after = moments(mass, first, second), moments(mass + p, first + p * v, second + p * v**2)
    more_moments = [
        step(
            f"losses.softmax.moments-{side}",
            f"class by class, the second moment of a direction's entries keeps its {side} bound",
            after[at],
            given=[before[at], *inside],
        )
        for at, side, inside in ((0, "lower", []), (1, "upper", [le(low, v), le(v, high)]))
    ]
    curvature = step(
        "losses.softmax.curvature",
        "the Hessian's form is a variance, at most the curvature bound times two extreme entries' squares",
        [le(0, second - first**2), le(second - first**2, loss.curvature * (low**2 + high**2))],
        given=moments(sp.S.One, first, second),
        rests_on=[derivatives, *more_moments],
    )
    return [slope, curvature]


def _capped() -> Step:
    low, high = reals("low high")
    cap, allowed = sizes("cap allowed_rise")
    capped_low, capped_high = (losses.clip(each, -cap, cap) for each in (low, high))
    return step(
        "losses.capped",
        "a derivative clipped to [-cap, cap] still rises, no faster than before, and is within the cap",
        [le(capped_low, capped_high), le(capped_high - capped_low, allowed), le(abs(capped_low), cap)],
        given=[le(low, high), le(high - low, allowed)],
    )


def _rows() -> list[Step]:
    """From the score to the weights: the gradient is the derivative times the row."""
    gram, (derivative, rate) = Gram("a", "w"), reals("derivative rate")
    (row, change), (radius, slope, curvature) = gram.vectors, sizes("R slope curvature")
    short = le(gram.square(row), radius**2)
    gradient_change = rate * gram.dot(row, change) * row
    lipschitz = step(
        "losses.rows.lipschitz",
        "for a row of norm at most R, L = slope*R",
        le(gram.square(derivative * row), (slope * radius) ** 2),
        given=[short, le(derivative**2, slope**2)],
    )
    smooth = step(
        "losses.rows.smooth",
        "and the gradient in the weights is monotone, with Lipschitz constant curvature*R^2",
        [
            le(0, gram.dot(gradient_change, change)),
            le(gram.square(gradient_change), (curvature * radius**2) ** 2 * gram.square(change)),
        ],
        given=[*gram.facts, short, le(0, rate), le(rate, curvature)],
    )
    return [lipschitz, smooth]

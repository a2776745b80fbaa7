"""`prove_loss`, and the verdict that `dpbounds prove --loss` prints."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp

from dpbounds import validation
from dpbounds.errors import InputError
from dpbounds.proved_loss import ProvedLoss, sealed
from proofs_check.losses import reading
from proofs_check.losses.constants import ConstantSearch
from proofs_check.losses.convexity import FaultError, convex_pieces, deciding
from proofs_check.losses.program import Program
from proofs_check.losses.rounding import SCORE_LIMIT, rounding_bound
from proofs_check.losses.search import Search
from proofs_check.losses.source import source


@dataclass(frozen=True)
class LossVerdict:
    """A proved loss, or why there is none.

    `verdict` is "proved", "undecided", "undefined", "not differentiable" or "not convex". The last three
    come with a `counterexample`, which is a score and a target.
    """

    formula: str
    target_range: tuple[float, float]
    verdict: str
    loss: ProvedLoss | None = None
    reason: str | None = None
    counterexample: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The verdict as JSON."""
        result: dict[str, Any] = {"ok": self.loss is not None, "verdict": self.verdict}
        result |= {"formula": self.formula, "target_range": list(self.target_range)}
        if self.loss is not None:
            names = ("slope", "curvature", "cap", "score_limit", "rounding")
            return result | {name: getattr(self.loss, name) for name in names}
        point = self.counterexample and dict(zip("sy", self.counterexample, strict=True))
        return result | {"reason": self.reason, "counterexample": point}

    def text(self) -> str:
        """The verdict in words."""
        if (loss := self.loss) is None:
            return f"{'REFUTED' if self.counterexample else 'UNDECIDED'}: {self.reason}."
        low, high = self.target_range
        capped = "" if loss.cap is None else f", with its derivative capped at ±{loss.cap:g}"
        lines = [
            f"PROVED: {self.formula} is convex in s, for all s and for y from {low:g} to {high:g}{capped}.",
            f"  slope      {loss.slope:.12g}",
            f"  curvature  {loss.curvature:.12g}",
            f"  rounding   {loss.rounding:g} in the derivative, if exp, log and powers are within 8 ulps",
        ]
        if loss.score_limit < SCORE_LIMIT:
            lines.append(
                f"Beyond s = ±{loss.score_limit:g} it continues in a straight line, against overflow."
            )
        return "\n".join(lines)


def prove_loss(
    formula: str | sp.Expr, *, target_range: tuple[float, float], cap: float | None = None
) -> ProvedLoss:
    """Prove that a loss is convex and differentiable in its score, and bound its slope and curvature.

    The proof covers every real score and every target in the range. Both bounds are within 1% of the least
    possible.

    Args:
        formula: The loss in the score `s` and the target `y`, as text or sympy.
        target_range: The least and the greatest target.
        cap: Clip the derivative to ± this. By default only an unbounded one is clipped, at its largest size
            at the score 0, or at 1 if that is more.

    Raises:
        InputError: If it is not proved. The message names the fault and a point, or what was left undecided.
    """
    verdict = decide_loss(formula, target_range, cap)
    if verdict.loss is None:
        raise InputError(verdict.reason)
    return verdict.loss


def decide_loss(formula: object, target_range: object, cap: float | None = None) -> LossVerdict:
    """The same as a verdict. Only a formula that cannot be read, or is too large, raises an error."""
    checked_cap = None if cap is None else validation.positive("cap", cap)
    if checked_cap is not None and not 1e-100 < checked_cap < 1e100:
        raise InputError(f"cap must be between 1e-100 and 1e100; got {cap}")
    return _decided(reading.as_text(formula), reading.checked_range(target_range), checked_cap)


@lru_cache(maxsize=64)
def _decided(text: str, target_range: tuple[float, float], cap: float | None) -> LossVerdict:
    try:
        return LossVerdict(text, target_range, "proved", _proved(text, target_range, cap))
    except FaultError as error:
        point = error.point and (float(error.point.score), float(error.point.target))
        joint = ": " if error.reason.startswith("could") else " "
        return LossVerdict(
            text, target_range, error.fault, None, f"the loss {text}{joint}{error.reason}", point
        )


def _proved(text: str, target_range: tuple[float, float], cap: float | None) -> ProvedLoss:
    search = Search(target_range)
    pieces = convex_pieces(reading.read(text), search)
    constants = ConstantSearch(pieces, search)
    with deciding("how large its slope is"):
        slope, cap = constants.slope_and_cap(cap)
    if slope == 0:
        raise InputError(f"the loss {text[:80]!r} does not depend on the score s for these targets")
    with deciding("how large its curvature is"):
        curvature = constants.curvature(slope, cap is not None)
    programs = {name: Program(pieces, name) for name in ("value", "first", "second")}
    with deciding("how large the rounding error of its derivative is; write it without terms that cancel"):
        score_limit, rounding = rounding_bound(programs["first"], search, slope)
    code = source(programs, score_limit)
    return sealed(ProvedLoss(text, target_range, slope, curvature, cap, score_limit, rounding, code))

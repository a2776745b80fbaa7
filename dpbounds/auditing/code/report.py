"""The result of an audit of code, and the rule that turns its measurements into a verdict."""

import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from dpbounds import digits, validation
from dpbounds.report import plots
from dpbounds.report.escaping import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dpbounds.auditing.code.datasets import DataSet

# A worst-case pair meets the bound exactly, so the code's own rounding must not fail it.
_ROUNDING = 1 + 1e-6
_REASONS = {
    "finding": "the code gives a record away",
    "clopper-pearson": "the Clopper-Pearson bound is above the claim",
    "gaussian": "the bound that assumes Gaussian noise is above the claim",
    "sensitivity": "the output moves further than the sensitivity allows",
}


@dataclass(frozen=True)
class Claim:
    """What the code is said to give.

    Args:
        epsilon: The claimed ε.
        delta: The claimed δ.
        neighbours: "replace" or "add-remove".
        sensitivity: The claimed sensitivity before noise, if there is one.
    """

    epsilon: float
    delta: float
    neighbours: str
    sensitivity: float | None


@dataclass(frozen=True)
class Sensitivity:
    """How far the output moved between two neighbouring data sets.

    Args:
        observed: The Euclidean distance.
        margin: Its margin of error if it is an estimate, and None if it is exact.
        pair: The name of the pair of data sets that gave an exact figure.
    """

    observed: float
    margin: float | None
    pair: str | None


@dataclass(frozen=True)
class CodeAudit:
    """What an attack achieved. A pass means that it did not refute the claim, and is no proof.

    Args:
        claim: What the code is said to give.
        confidence: The confidence of each bound.
        clopper_pearson: A lower bound on ε at the claimed δ, for any kind of noise.
        clopper_pearson_ceiling: What that bound would be for a perfect attack, in this many runs.
        gaussian: A sharper lower bound, which assumes Gaussian noise.
        gaussian_doubt: Why that assumption is in doubt. Unless this is None, `gaussian` does not count.
        sensitivity: How far the output moved, if that could be measured.
        noise: The standard deviation of the output along that movement.
        findings: Faults that give a record away outright, such as a reused seed.
        notes: Other remarks, with the code's own warnings.
        pair: The name of the pair of data sets that was scored.
        pairs_tried: How many pairs it was chosen from.
        attack: The test that was used to tell them apart.
        choosing_runs: The runs spent on choosing the pair and the test.
        scoring_runs: The other runs, from which the bounds come.
        false_positive_rates: The test's rate of false alarms, at each of several thresholds.
        false_negative_rates: Its rate of misses at the same thresholds.
    """

    claim: Claim
    confidence: float
    clopper_pearson: float
    clopper_pearson_ceiling: float
    gaussian: float | None
    gaussian_doubt: str | None
    sensitivity: Sensitivity | None
    noise: float | None
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    pair: str
    pairs_tried: int
    attack: str
    choosing_runs: int
    scoring_runs: int
    false_positive_rates: tuple[float, ...] = field(repr=False)
    false_negative_rates: tuple[float, ...] = field(repr=False)
    _sides: tuple["DataSet", "DataSet"] = field(repr=False, compare=False)

    @property
    def passed(self) -> bool:
        """Whether the claim survived."""
        return not self._refutations()

    @property
    def verdict(self) -> str:
        """Either "pass" or "fail"."""
        return "pass" if self.passed else "fail"

    @property
    def decided_by(self) -> str:
        """The most direct evidence that fails the code; on a pass, the sharpest bound that counts."""
        return next(iter(self._refutations()), "clopper-pearson" if self.gaussian_doubt else "gaussian")

    def data_sets(self) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """The pair that was scored, in the form that `pair=` takes."""
        return self._sides[0].arrays(), self._sides[1].arrays()

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The attack's trade-off curve against the promised one.

        Args:
            path: A PDF, SVG or PNG file to save it in.
        """
        promise = {"epsilon": self.claim.epsilon, "delta": self.claim.delta or validation.LEAST_DELTA}
        figure = plots.trade_off(self.false_positive_rates, self.false_negative_rates, **promise)
        if path is not None:
            plots.save(figure, path)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON values."""
        document: dict[str, Any] = {"verdict": self.verdict, "decided_by": self.decided_by}
        for name, value in vars(self).items():
            if isinstance(value, Claim | Sensitivity):
                document[name] = asdict(value)
            elif not name.startswith("_"):
                document[name] = list(value) if isinstance(value, tuple) else value
        return document

    def __str__(self) -> str:
        return "\n".join(map(printable, self._lines()))

    def _refutations(self) -> list[str]:
        claim, moved = self.claim, self.sensitivity
        exact = moved.observed if moved is not None and moved.margin is None else 0.0
        found = {
            "finding": bool(self.findings),
            "sensitivity": claim.sensitivity is not None and exact > claim.sensitivity * _ROUNDING,
            "clopper-pearson": self.clopper_pearson > claim.epsilon,
            "gaussian": not self.gaussian_doubt and (self.gaussian or 0.0) > claim.epsilon,
        }
        return [name for name, refutes in found.items() if refutes]

    def _lines(self) -> Iterator[str]:
        claim = self.claim
        if not self.passed:
            yield f"FAIL: {_REASONS[self.decided_by]}"
        else:
            bound = "Clopper-Pearson bound" if self.gaussian_doubt else "bound that assumes Gaussian noise"
            yield f"PASS: the {bound} does not refute the claim"
        yield f"  claim: epsilon={claim.epsilon}, delta={claim.delta}, neighbours {claim.neighbours}"
        yield from (f"  - {finding}" for finding in self.findings)
        yield from ("", f"Lower bounds on epsilon, each at {100 * self.confidence:.10g}% confidence")
        yield f"  Clopper-Pearson, for any noise  {digits.down(self.clopper_pearson, 3)}"
        sharper = "none" if self.gaussian is None else digits.down(self.gaussian, 3)
        unused = f" (not used: {self.gaussian_doubt})" if self.gaussian_doubt else ""
        yield f"  assuming Gaussian noise         {sharper}{unused}"
        yield from self._sensitivity_lines()
        yield from ("", "Attack")
        yield f"  pair: {self.pair}" + f" (the best of {self.pairs_tried})" * (self.pairs_tried > 1)
        yield f"  test: {self.attack}"
        yield f"  runs: {self.choosing_runs} to choose it, and {self.scoring_runs} others to score it"
        notes = list(self.notes)
        if self.passed and self.gaussian_doubt and self.clopper_pearson_ceiling <= claim.epsilon:
            most = digits.up(self.clopper_pearson_ceiling, 3)
            notes.append(f"These runs cannot show an epsilon above {most}, so this pass says little.")
        if notes:
            yield from ("", "Notes", *(f"  - {note}" for note in notes))

    def _sensitivity_lines(self) -> Iterator[str]:
        moved, bound = self.sensitivity, self.claim.sensitivity
        if moved is None:
            return
        yield from ("", "Sensitivity")
        if moved.margin is None:
            yield f"  observed: {moved.observed:.4g}, exactly, on {moved.pair}"
        else:
            yield f"  observed: {moved.observed:.4g} +/- {moved.margin:.2g}, estimated from the means"
        if bound is not None:
            exceeded = moved.observed - (moved.margin or 0.0) > bound * _ROUNDING
            share = f"{moved.observed / bound:.4g} times that"
            yield f"  bound: {bound:.4g}; observed is {share}{', which exceeds it' * exceeded}"
        if self.noise is not None:
            yield f"  noise: standard deviation {self.noise:.4g} along the movement"

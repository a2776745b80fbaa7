"""What an audit finds, and how its verdict follows from a cost."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from dpbounds import digits
from dpbounds.accounting import gaussian
from dpbounds.accounting.balance import float_above, float_below
from dpbounds.auditing.noise import gaussian_dp, text
from dpbounds.auditing.noise.findings import Assumption, AuditedRelease, Chain, Slip, Solver
from dpbounds.auditing.noise.trade_off import TradeOff, trade_off
from dpbounds.calibration.plan import Run, in_order
from dpbounds.report import plots
from dpbounds.report.escaping import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Audit:
    """The result of an audit. It is true if the claim holds, and `print` shows the whole report.

    Args:
        epsilon: The ε reached at the claimed δ, rounded up.
        delta: The δ reached at the claimed ε, rounded up.
        claimed_epsilon: The ε of the claim.
        claimed_delta: The δ of the claim.
        neighbours: The neighbour relation of the claim.
        chains: The releases of each algorithm, from its constants to its noise.
        assumptions: What the verdict rests on.
        slips: Common mistakes that would explain a failure.
        notes: Remarks that do not change the verdict.
        solver: What is supposed of the solver, if there is one.
        delta_at: An upper bound on δ at any ε, if the whole curve is known.
        epsilon_lower: A lower bound on the ε reached, if `epsilon` is not exact.
        unit: What the claim protects: a "record", or a "person" with any number of rows.
        mu_of: What computes `mu`, where there is a better way than from `delta_at`.
    """

    epsilon: float
    delta: float
    claimed_epsilon: float
    claimed_delta: float
    neighbours: str
    chains: tuple[Chain, ...]
    assumptions: tuple[Assumption, ...]
    slips: tuple[Slip, ...] = ()
    notes: tuple[str, ...] = ()
    solver: Solver | None = None
    delta_at: Callable[[float], float] | None = field(default=None, compare=False)
    epsilon_lower: float | None = None
    unit: str = "record"
    mu_of: Callable[[], float] | None = field(default=None, compare=False)

    @property
    def enough_noise(self) -> bool:
        """Whether the noise meets the claim, supposing that the assumptions hold."""
        return self.epsilon <= self.claimed_epsilon

    @property
    def passed(self) -> bool:
        """Whether there is enough noise and no assumption of privacy is violated."""
        return self.enough_noise and not any(
            a.status == "violated" and a.for_privacy for a in self.assumptions
        )

    @property
    def verdict(self) -> str:
        """One of "pass", "fail", and "undecided" if the claim lies between the two bounds on ε."""
        if self.epsilon_lower is not None and self.epsilon_lower <= self.claimed_epsilon < self.epsilon:
            return "undecided"
        return "pass" if self.passed else "fail"

    @property
    def releases(self) -> tuple[AuditedRelease, ...]:
        """Every release, in the order of the σ values."""
        return tuple(release for chain in self.chains for release in chain.releases)

    @property
    def sigma_needed(self) -> tuple[float, ...]:
        """The σ of each release that would just meet the claim."""
        return tuple(release.sigma_needed for release in self.releases)

    @cached_property
    def mu(self) -> float:
        """The μ of Gaussian differential privacy, rounded up, or infinity if none is shown to hold.

        Unless every release is Gaussian, it holds with 10⁻¹⁰ added to δ at each ε.
        """
        if self.mu_of is not None:
            return self.mu_of()
        return math.inf if self.delta_at is None else gaussian_dp.mu_of_curve(self.delta_at)

    @cached_property
    def trade_off(self) -> TradeOff:
        """How well any test can tell whether a record was used, supposing that the assumptions hold."""
        known = [(self.claimed_epsilon, self.delta), (self.epsilon, self.claimed_delta)]
        return trade_off([pair for pair in known if math.isfinite(pair[0])], self.delta_at)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The trade-off curve of this noise, beside what the claim alone would allow.

        Args:
            path: A PDF, SVG or PNG file to save it in.
        """
        claim = trade_off([(self.claimed_epsilon, self.claimed_delta)], None)
        label = f"the claim, ε = {self.claimed_epsilon:g}, δ = {self.claimed_delta:g}"
        figure = plots.membership({"this noise": self.trade_off, label: claim})
        if path is not None:
            plots.save(figure, path)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """The audit as JSON values. An infinite ε or σ is None."""
        return {
            "verdict": self.verdict,
            "summary": self.summary,
            "epsilon": _finite(self.epsilon),
            "epsilon_lower": _finite(self.epsilon if self.epsilon_lower is None else self.epsilon_lower),
            "delta": self.delta,
            "mu": _finite(self.mu),
            "claimed": {"epsilon": self.claimed_epsilon, "delta": self.claimed_delta},
            "neighbours": self.neighbours,
            "unit": self.unit,
            "sigma_needed": [_finite(sigma) for sigma in self.sigma_needed],
            "plans": [
                {"theorem": c.theorem, "constants": dict(c.constants), "composition": list(c.composition)}
                | ({"purpose": c.purpose, "share": c.share} if c.purpose else {})
                for c in self.chains
            ],
            "releases": [
                {"plan": position, **asdict(release), "sigma_needed": _finite(release.sigma_needed)}
                for position, chain in enumerate(self.chains)
                for release in chain.releases
            ],
            "assumptions": [asdict(each) for each in self.assumptions],
            "slips": [asdict(each) for each in self.slips],
            "notes": list(self.notes),
            "solver": None if self.solver is None else asdict(self.solver),
            "trade_off": self.trade_off.to_dict(),
        }

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"Audit(verdict={self.verdict!r}, epsilon={self.epsilon}, delta={self.delta})"

    def __str__(self) -> str:
        return self.text()

    def text(self, detail: bool = False) -> str:
        """The report. That of a statement or a ledger has one table of what its releases were for.

        Args:
            detail: Whether to give every release and every assumption in place of that table.
        """
        return "\n".join(map(printable, self._lines(detail or not any(c.purpose for c in self.chains))))

    @property
    def summary(self) -> str:
        """The report's first line: the verdict, and all that a pass assumes."""
        claim = f"epsilon={self.claimed_epsilon}, delta={self.claimed_delta}, neighbours {self.neighbours}"
        claim += ", unit person" * (self.unit == "person")
        trusted = text.assuming(self.assumptions if self.passed else ())
        return f"{self.verdict.upper()}: the claim is {claim}{text.proviso(self.solver)}{trusted}"

    def _lines(self, detail: bool) -> Iterator[str]:
        yield self.summary
        if self.enough_noise and not self.passed:
            yield "  An assumption is violated. If it held:"
        ratio = self.delta / self.claimed_delta if self.claimed_delta else 0
        excess = f" ({digits.up(ratio, 3)} times the claim)" * (ratio > 1)
        lower = "" if self.epsilon_lower is None else f"from {digits.down(self.epsilon_lower)} to "
        yield f"  epsilon reached at that delta: {lower}{digits.up(self.epsilon)}"
        yield f"  delta reached at that epsilon: {digits.up(self.delta)}{excess}"
        yield from (f"  Likely slip: {slip.explanation}" for slip in self.slips)
        if detail:
            yield from (line for chain in self.chains for line in text.chain_lines(chain))
        else:
            yield from text.purpose_lines(self.chains)
        yield from text.meaning_lines(self.trade_off, self.unit)
        if math.isfinite(self.mu):
            mu, slack = digits.up(self.mu), gaussian_dp.SLACK
            yield f"  It does no better than under Gaussian DP with mu={mu}, to within {slack:g}."
        if listed := [each for each in self.assumptions if detail or each.status == "violated"]:
            yield from text.assumption_lines(listed)
        if self.notes:
            yield from ("", "Notes", *(f"  - {note}" for note in self.notes))


def gaussian_audit(cost: Fraction, failure: Fraction, epsilon: float, delta: float, neighbours: str) -> Audit:
    """The numbers of an audit of Gaussian releases, whose sensitivities hold except with chance `failure`.

    The ε is at most the claimed one exactly when the claim is confirmed in ball arithmetic.
    """
    left, curve = delta_left(delta, failure), partial(delta_reached, cost, failure)
    at_delta = gaussian.epsilon_reached(cost, left) if left else math.inf
    if left and gaussian.is_private(cost, epsilon, left):
        reached = min(at_delta, epsilon), min(curve(epsilon), delta)
    else:
        reached = max(at_delta, math.nextafter(epsilon, math.inf)), curve(epsilon)
    mu_of = None if failure else partial(gaussian_dp.mu_of_cost, cost)
    return Audit(*reached, epsilon, delta, neighbours, (), (), delta_at=curve, mu_of=mu_of)


def delta_reached(cost: Fraction, failure: Fraction, epsilon: float) -> float:
    """δ at ε for the same releases, rounded up."""
    return min(1.0, float_above(Fraction(gaussian.delta_reached(cost, epsilon)) + failure))


def delta_left(delta: float, failure: Fraction) -> float:
    """What the solver's failures leave of δ for the noise, rounded down."""
    return max(0.0, float_below(Fraction(delta) - failure))


def audited_releases(runs: Sequence[Run], needed: Sequence[float]) -> tuple[AuditedRelease, ...]:
    """The releases of these runs, beside the σ that each needs."""
    found = []
    for (_, phase, each), sigma_needed in zip(in_order(runs), needed, strict=True):
        stability = min(phase.stability / math.sqrt(phase.moduli[each.variable]), each.sensitivity)
        error = (each.sensitivity - stability) / 2
        found.append(
            AuditedRelease(**asdict(each), stability=stability, solver_error=error, sigma_needed=sigma_needed)
        )
    return tuple(found)


def composition(runs: Sequence[Run]) -> Iterator[str]:
    """How the costs (sensitivity/σ)² of these runs make one cost, in words."""
    for run in runs:
        released = [each.variable for each in run.phases[0].releases]
        if len(released) > 1:
            yield "x and y move within one ellipsoid, so they are one release and the worse ratio counts."
        phases = f"The {len(run.phases)} phases of {' and '.join(released)}"
        if len(run.phases) > 1 and run.disjoint:
            yield f"{phases} have disjoint records, so the worst one counts."
        elif len(run.phases) > 1:
            yield f"{phases} share the data, so they add."
    if len(runs) > 1:
        yield f"The {len(runs)} runs see the same data, so they add."


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None

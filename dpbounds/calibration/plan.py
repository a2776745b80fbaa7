"""A plan: a theorem evaluated at public numbers. It is all that a solver needs to know about privacy."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

from dpbounds import digits
from dpbounds.accounting.events import dp_event
from dpbounds.errors import InputError
from dpbounds.spec.statements import CHECKED_HERE, UNCHECKED, labelled, notebook_latex


class Numbers(Mapping[str, float]):
    """A mapping that cannot be changed, and can be hashed and pickled.

    Args:
        items: The names and their values.
    """

    def __init__(self, items: Mapping[str, float] | Iterable[tuple[str, float]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> float:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Release:
    """Noise for one variable in one phase.

    Args:
        variable: What is released, such as "x".
        phase: The number of this release among the variable's, from 1.
        n: The records that the phase's loss is the mean of; None for the bare mechanism.
        mu: The variable's strong convexity; None for the bare mechanism.
        sensitivity: How far the value can move between neighbours, in the Euclidean norm.
        sigma: The standard deviation of the noise on each coordinate.
    """

    variable: str
    phase: int
    n: int | None
    mu: float | None
    sensitivity: float
    sigma: float


@dataclass(frozen=True)
class Phase:
    """One certified solve and what it releases.

    Args:
        n: The number that the summed loss is divided by; None for the bare mechanism.
        moduli: The weight of each variable's regulariser.
        pulls: The part of that weight which is centred on the last release.
        stability: How far the exact solution can move, in the norm √(Σ modulus·‖·‖²).
        tolerance: The distance from it that must be certified, in the same norm.
        gamma: Under `paper`, the expected gap that the paper asks of an unchecked solver.
        releases: The noise for each variable that is released.
    """

    n: int | None
    moduli: Numbers
    pulls: Numbers
    stability: float
    tolerance: float
    gamma: float | None
    releases: tuple[Release, ...]

    @property
    def cost(self) -> Fraction:
        """(Δ/σ)². x and y share one ellipsoid of movement, so the worse of the two counts, not the sum."""
        return max((Fraction(each.sensitivity) / Fraction(each.sigma)) ** 2 for each in self.releases)


@dataclass(frozen=True)
class Run:
    """The phases of one stage of an algorithm.

    Args:
        name: The stage's name.
        phases: Its solves, in order.
        disjoint: Whether each phase has records of its own.
        averaged: The output is the mean of this many of the last releases.
    """

    name: str
    phases: tuple[Phase, ...]
    disjoint: bool
    averaged: int

    @property
    def cost(self) -> Fraction:
        """The cost to one record: of its own block, or of every phase when they share the data."""
        costs = [phase.cost for phase in self.phases]
        return max(costs) if self.disjoint else sum(costs, Fraction(0))


def in_order(runs: Iterable[Run]) -> list[tuple[Run, Phase, Release]]:
    """Every release with its run and phase: x first, in phase order."""
    found = ((run, phase, release) for run in runs for phase in run.phases for release in phase.releases)
    return sorted(found, key=lambda each: (each[2].variable, each[2].phase))


def total_cost(runs: Iterable[Run]) -> Fraction:
    """The cost of runs on the same data: a record can be in the dearest block of each."""
    return sum((run.cost for run in runs), Fraction(0))


@dataclass(frozen=True)
class Guarantee:
    """A utility bound in numbers, rounded up. A form that does not apply to the plan is None.

    Args:
        name: The error that is bounded.
        as_run: The proof's own chain of inequalities, at the plan's numbers.
        printed: The paper's closed form.
        repaired: The form that follows from the proof, where the printed one does not.
        trivial: An error that needs no data.
        vacuous: Whether `as_run` is no better than `trivial`.
        printed_vacuous: Whether the closed form is no better than `trivial`.
        note: What else the bound assumes.
        checked: Whether it is known to hold: it is the library's own, or it is at least `derived`.
        derived: For an author's bound, the one that is derived from the stages, at the same numbers.
    """

    name: str
    as_run: float
    printed: float | None
    repaired: float | None
    trivial: float | None
    vacuous: bool
    printed_vacuous: bool | None
    note: str
    checked: bool = False
    derived: float | None = None

    @property
    def mark(self) -> str:
        """Nothing if it is proved for all numbers, and otherwise how far it was checked."""
        return UNCHECKED if not self.checked else "" if self.derived is None else CHECKED_HERE

    @property
    def label(self) -> str:
        """Its name wherever it is shown."""
        return labelled(self.name, self.mark)


@dataclass(frozen=True)
class Plan:
    """What to solve, how well, and how much noise to add, for (ε, δ)-privacy. Made by `calibrate`.

    Args:
        setting: The kind of problem.
        method: The algorithm.
        theorem: The theorem's name and source.
        calibration: "tight" or "paper".
        neighbours: "replace" or "add-remove".
        epsilon: The privacy loss.
        delta: The additive slack in the guarantee.
        parameters: The caller's numbers, by keyword. Calibrating from them again gives this plan.
        derived: The defaults and definitions that were used, such as K and the printed μ.
        runs: The theorem's stages, in numbers.
        bounds: Bounds on the expected error.
        complexities: The order of the gradient count for each base method.
        assumptions: What privacy rests on, and could not be checked.
        notes: Remarks on the plan.
    """

    setting: str
    method: str
    theorem: str
    calibration: str
    neighbours: str
    epsilon: float
    delta: float
    parameters: Numbers
    derived: Numbers
    runs: tuple[Run, ...]
    bounds: tuple[Guarantee, ...]
    complexities: Numbers
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def releases(self) -> tuple[Release, ...]:
        """Every release: x first, in phase order."""
        return tuple(release for _, _, release in in_order(self.runs))

    @property
    def cost(self) -> Fraction:
        """Σ(Δ/σ)² over the releases that one record can touch, exactly. Costs of plans add."""
        return total_cost(self.runs)

    @property
    def extra_delta(self) -> float:
        """What a noisy threshold adds to `delta`. Those of several plans add."""
        return self.parameters.get("extra_delta", 0.0)

    def to_dp_event(self, *, pld_replace_one: bool = False) -> Any:
        """The plan as one Gaussian event of dp-accounting, to compose with releases of the same neighbours.

        Args:
            pld_replace_one: Set it only for a `PLDAccountant(REPLACE_ONE)`, which doubles every sensitivity.
        """
        if pld_replace_one and self.neighbours != "replace":
            raise InputError("pld_replace_one is for plans with neighbours 'replace'")
        if self.extra_delta:
            raise InputError("a plan with a noisy threshold is no Gaussian event")
        return dp_event(self.cost, pld_replace_one)

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON values."""
        stated = ("setting", "method", "theorem", "calibration", "neighbours", "epsilon", "delta")
        releases = [
            {**asdict(release), "tolerance": phase.tolerance, "gamma": phase.gamma}
            for _, phase, release in in_order(self.runs)
        ]
        return {
            **{name: getattr(self, name) for name in stated},
            "parameters": dict(self.parameters),
            "derived": dict(self.derived),
            "releases": releases,
            "bounds": [asdict(bound) for bound in self.bounds],
            "complexities": dict(self.complexities),
            "assumptions": list(self.assumptions),
            "notes": list(self.notes),
        }

    def _repr_latex_(self) -> str:
        rows = []
        for each in self.releases:
            noise = f"sensitivity {digits.up(each.sensitivity)}, sigma {digits.up(each.sigma)}"
            rows.append((f"{each.variable}, phase {each.phase}", noise))
        for bound in self.bounds:
            rows.append((bound.label, f"{digits.up(bound.as_run, 4)}{' (vacuous)' * bound.vacuous}"))
        return notebook_latex(f"{self.theorem}, {self.calibration}", rows)

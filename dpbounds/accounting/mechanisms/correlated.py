"""Noise that is correlated between steps, as in DP-FTRL. All the steps are one Gaussian release.

That holds although each step's gradient depends on earlier outputs (Denisov et al. 2022).
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from operator import add

from dpbounds import validation
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.mechanisms.base import RATIO_RANGE, SIGMA_RANGE, Mechanism, Terms, several, within
from dpbounds.errors import InputError

MOST_TREE_STEPS, MOST_PARTICIPATIONS, MOST_SPAN = 10**6, 64, 10_000
MOST_NORMS = 20_000


@dataclass(frozen=True, kw_only=True)
class _Participating(Mechanism):
    sought, sought_within = "sigma", SIGMA_RANGE
    # Removing a user would move others between steps, so the published analyses zero the gradients out.
    usual_neighbours, keeps_places = "add-remove", True

    sigma: float
    steps: int
    participations: int = 1
    separation: int = 0

    def __post_init__(self) -> None:
        self._store(sigma=within("sigma", self.sigma, SIGMA_RANGE))
        self._store_counts("steps", "participations")
        whole = validation.nonnegative("separation", self.separation)
        if not whole.is_integer():
            raise InputError(f"separation must be a whole number; got {self.separation}")
        self._store(separation=int(whole))

    @property
    def possible(self) -> int:
        """The most participations that fit in the steps."""
        return min(self.participations, (self.steps - 1) // (self.separation + 1) + 1)

    def _gaussian(self, title: str, squared: Fraction, neighbours: str, published: str) -> Terms:
        cost = squared / Fraction(self.sigma) ** 2 * (4 if neighbours == "replace" else 1)
        assumptions = (
            "each user's gradient in a step is clipped, and sigma is the noise over the clipping norm",
            f"a user is in at most {self.participations} step(s), with {self.separation} or more between",
            "who takes part in a step does not depend on the data",
        )
        constants = self._constants(squared_sensitivity=float(squared), rho=float(cost / 2))
        return Terms(title, constants, Composition(cost), Composition(cost), assumptions, (published,))


@dataclass(frozen=True, kw_only=True)
class Tree(_Participating):
    """Sums of clipped gradients over each node of a binary tree of steps, each with Gaussian noise.

    Args:
        sigma: The noise multiplier: each node's standard deviation over the clipping norm.
        steps: The number of steps, which are the leaves. A tree that is restarted is several trees.
        participations: The most steps that one user is in; by default 1.
        separation: The fewest steps strictly between two of them; by default 0.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        span = self.possible * (self.separation + 1)
        if self.possible > 1 and (
            self.steps > MOST_TREE_STEPS or self.possible > MOST_PARTICIPATIONS or span > MOST_SPAN
        ):
            raise InputError(
                f"a tree with several participations is limited to {MOST_TREE_STEPS:,} steps, "
                f"{MOST_PARTICIPATIONS} participations, and {MOST_SPAN:,} for participations·(separation + 1)"
            )

    def accounted(self, neighbours: str) -> Terms:
        """The exact curve (Kairouz et al. 2021)."""
        squared = self.steps.bit_length()
        if self.possible > 1:
            # Imported here, since numpy would slow the start of every command.
            from dpbounds.accounting.mechanisms.trees import squared_sensitivity

            squared = squared_sensitivity(self.steps, self.possible, self.separation)
        published = "Every node's noisy sum is taken to be published."
        return self._gaussian("Tree aggregation", Fraction(squared), neighbours, published)


@dataclass(frozen=True, kw_only=True)
class Banded(_Participating):
    """C·x plus Gaussian noise, for the steps' sums of clipped gradients x and a banded lower triangular C.

    Args:
        sigma: The noise's standard deviation over the clipping norm.
        steps: The number of steps, which are the columns of C.
        bands: The number of diagonals of C that are not zero.
        column_norms: The Euclidean norm of each column, or one bound for all; by default 1.
        participations: The most steps that one user is in; by default 1.
        separation: The fewest steps strictly between two of them; by default 0.
    """

    bands: int
    column_norms: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store_counts("bands", most=self.steps)
        self._store(column_norms=several("column_norms", self.column_norms, MOST_NORMS))
        if len(self.column_norms) not in (1, self.steps):
            raise InputError(f"column_norms needs one number, or one for each of the {self.steps} steps")
        if len(self.column_norms) > 1 and self.possible > MOST_PARTICIPATIONS:
            raise InputError(
                f"with a norm for each column, participations is limited to {MOST_PARTICIPATIONS}"
            )
        within("the largest of column_norms", max(self.column_norms), RATIO_RANGE)

    def accounted(self, neighbours: str) -> Terms:
        """Exact if a user's columns share no row (Choquette-Choo et al. 2023), else by Cauchy and Schwarz."""
        published = "All of C·x is taken to be published."
        found = self._gaussian("A banded matrix", self._squared(), neighbours, published)
        norms = "the stated column norms"
        if len(self.column_norms) == 1:
            found.constants["column_norms"] = self.column_norms[0]
            norms = f"columns of norm at most {self.column_norms[0]:g}"
        matrix = f"the matrix has {self.bands} band(s) and {norms}"
        found = replace(found, assumptions=(*found.assumptions, matrix))
        sharing = min(self.possible, (self.bands - 1) // (self.separation + 1) + 1)
        if sharing == 1:
            return found
        gap = (
            f"Up to {sharing} of a user's columns share a row, so their norms do not fix the curve. "
            "The upper bound takes them to be parallel, and the lower to be orthogonal."
        )
        del found.constants["rho"], found.constants["squared_sensitivity"]  # They fit the lower bound only.
        return replace(found, upper=found.upper * sharing, gap=gap)

    def _squared(self) -> Fraction:
        """The largest sum of squared norms over the steps that one user can be in."""
        squares = [Fraction(each) ** 2 for each in self.column_norms]
        if len(squares) == 1:
            return self.possible * squares[0]
        # The denominators are powers of two, so the largest serves for all.
        unit = max(each.denominator for each in squares)
        whole, gap = [int(each * unit) for each in squares], min(self.separation + 1, self.steps)
        best = [0] * self.steps
        for _ in range(self.possible):
            best = list(accumulate(map(add, whole, [0] * gap + best), max))
        return Fraction(best[-1], unit)

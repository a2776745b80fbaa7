"""Minimisers with noise on the objective, or with noise on the output whose norm has a Gamma distribution."""

from dataclasses import dataclass
from fractions import Fraction

from dpbounds import validation
from dpbounds.accounting.curves import pairs
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.mechanisms.base import Mechanism, Terms
from dpbounds.calibration.balls import ball, precision
from dpbounds.errors import InputError

_LINEAR_MODEL = (
    "each record's loss is a convex, twice differentiable function of a linear prediction",
    "lipschitz and smoothness bound its gradient and Hessian everywhere",
    "the unconstrained minimiser is exact, and the regulariser stands beside the sum of the losses",
)


@dataclass(frozen=True, kw_only=True)
class ObjectivePerturbation(Mechanism):
    """The exact minimiser, over all θ, of Σ f(xᵀθ, y) + regularisation·‖θ‖²/2 + bᵀθ, with b Gaussian.

    Args:
        sigma: The standard deviation of each coordinate of b.
        lipschitz: A bound on the norm of one record's gradient in θ.
        smoothness: A bound on the norm of one record's Hessian in θ.
        regularisation: The weight beside the sum of the losses, not their mean. It exceeds `smoothness`.
    """

    sought, sought_against = "sigma", "lipschitz"
    usual_neighbours, per_record = "add-remove", True

    sigma: float
    lipschitz: float
    smoothness: float
    regularisation: float

    def __post_init__(self) -> None:
        self._store_ratio("lipschitz", "sigma")
        self._store(smoothness=validation.nonnegative("smoothness", self.smoothness))
        self._store(regularisation=validation.positive("regularisation", self.regularisation))
        if self.regularisation <= self.smoothness:
            raise InputError(f"regularisation must exceed smoothness; got {self.regularisation}")

    def accounted(self, neighbours: str) -> Terms:
        """Redberg, Koskela and Wang (2023) above, and a linear loss below."""
        replaced = neighbours == "replace"
        cost = (Fraction(self.lipschitz) / Fraction(self.sigma)) ** 2 * (4 if replaced else 1)
        curvature = Fraction(self.smoothness) / Fraction(self.regularisation)
        upper = Composition.of(pairs.PerturbedObjective(cost, curvature, replaced))
        source = "extends to two records that" if replaced else "is that"
        gap = (
            f"The upper bound {source} of Redberg, Koskela and Wang (2023). A linear loss reaches the lower."
        )
        return Terms(
            "Objective perturbation", self._constants(), upper, Composition(cost), _LINEAR_MODEL, gap=gap
        )


@dataclass(frozen=True, kw_only=True)
class GammaOutput(Mechanism):
    """A vector with noise b of density proportional to exp(−‖b‖/scale), whose norm is Gamma-distributed.

    Args:
        sensitivity: The Euclidean distance by which the vector can differ between neighbours. For the exact
            minimiser of a mean loss plus λ·‖θ‖²/2, under replace, it is 2·lipschitz/(n·λ).
        scale: The noise's scale. The mean of its norm is the dimension times this.
    """

    sought, sought_against = "scale", "sensitivity"

    sensitivity: float
    scale: float

    def __post_init__(self) -> None:
        self._store_ratio("sensitivity", "scale")

    def accounted(self, neighbours: str) -> Terms:
        """Chaudhuri, Monteleoni and Sarwate (2011) above, and one dimension below."""
        epsilon = Fraction(self.sensitivity) / Fraction(self.scale)
        upper = Composition.of(pairs.RandomisedResponse(epsilon))
        lower = Composition.of(pairs.ShiftedLaplace(epsilon))
        stated = ("the Euclidean sensitivity is as stated, with any solver's error inside it",)
        gap = "The upper bound is pure privacy, in any dimension. The lower is one dimension: Laplace noise."
        return Terms(
            "Output perturbation with Gamma-norm noise", self._constants(), upper, lower, stated, gap=gap
        )


@dataclass(frozen=True, kw_only=True)
class GammaObjective(Mechanism):
    """The exact minimiser of Σ f(xᵀθ, y) + regularisation·‖θ‖²/2 + bᵀθ, with b of density ∝ exp(−‖b‖/scale).

    Args:
        scale: The scale of b.
        lipschitz: A bound on the norm of one record's gradient in θ.
        smoothness: A bound on the norm of one record's Hessian in θ.
        regularisation: The weight beside the sum of the losses, not their mean.
    """

    sought, sought_against = "scale", "lipschitz"
    per_record = True

    scale: float
    lipschitz: float
    smoothness: float
    regularisation: float

    def __post_init__(self) -> None:
        self._store_ratio("lipschitz", "scale")
        self._store(smoothness=validation.nonnegative("smoothness", self.smoothness))
        self._store(regularisation=validation.positive("regularisation", self.regularisation))

    def accounted(self, neighbours: str) -> Terms:
        """Chaudhuri, Monteleoni and Sarwate (2011) above, and a linear loss below.

        They count the Jacobian's factor 1 + smoothness/regularisation twice. Once is enough: each neighbour's
        Hessian is their common part plus a positive term of rank one, which raises the determinant by a
        factor from 1 to that.
        """
        noise = Fraction(self.lipschitz) / Fraction(self.scale) * (2 if neighbours == "replace" else 1)
        with precision():
            jacobian = pairs.above(ball(Fraction(self.smoothness) / Fraction(self.regularisation)).log1p())
        upper = Composition.of(pairs.RandomisedResponse(noise + jacobian))
        lower = Composition.of(pairs.ShiftedLaplace(noise))
        gap = "The upper bound is pure privacy, with the loss's curvature. A linear loss reaches the lower."
        title = "Objective perturbation with Gamma-norm noise"
        return Terms(title, self._constants(), upper, lower, _LINEAR_MODEL, gap=gap)

"""What every mechanism offers: checked public numbers, and the terms that bound what it leaks.

A mechanism is a frozen dataclass. Its fields are its setting's keywords, and its docstring is their help.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

from dpbounds import validation
from dpbounds.accounting.curves.composition import Composition
from dpbounds.errors import InputError

SIGMA_RANGE = (0.01, 1e6)
# Of sensitivity over noise, and of a release's ε or ρ.
RATIO_RANGE = (1e-12, 1e4)
LEAST_RATE = 1e-12


@dataclass(frozen=True)
class Terms:
    """Every mechanism so described is as private as `upper`, and some are no more private than `lower`.

    `gap` says why the two differ. `attacks` are more lower bounds, of which the claim decides the best.
    All take P to have the record. `swapped` takes Q to, and is given where that can reveal more.
    """

    title: str
    constants: dict[str, float]
    upper: Composition
    lower: Composition
    assumptions: tuple[str, ...]
    remarks: tuple[str, ...] = ()
    gap: str = ""
    attacks: tuple[Composition, ...] = ()
    swapped: Composition | None = None

    @property
    def said(self) -> tuple[str, ...]:
        """All that a report says of these terms."""
        return (*self.remarks, self.gap) if self.gap else self.remarks


class Mechanism(ABC):
    """A release that runs outside dpbounds, described by its public numbers."""

    # The field that `calibrate` finds, the one that it is measured against, and limits of its own.
    sought: ClassVar[str | None] = None
    sought_against: ClassVar[str | None] = None
    sought_within: ClassVar[tuple[float, float]] = (0, math.inf)

    @property
    def usual_neighbours(self) -> str:
        """The relation that people state this mechanism under."""
        return "replace"

    @property
    def keeps_places(self) -> bool:
        """Whether the bound needs a removed record to leave all others where they were."""
        return False

    @property
    def needs_size(self) -> bool:
        """Whether the bound needs the number of records to be known."""
        return self.keeps_places

    @property
    def per_record(self) -> bool:
        """Whether the bound is for one record, and no stated number makes it cover a user's several."""
        return False

    @abstractmethod
    def accounted(self, neighbours: str) -> Terms:
        """The terms of one run. A stated sensitivity or guarantee is taken to be for these neighbours."""

    def _constants(self, **derived: float) -> dict[str, float]:
        own = {name: float(x) if isinstance(x, Fraction) else x for name, x in vars(self).items()}
        return {name: x for name, x in own.items() if isinstance(x, int | float)} | derived

    def _exactly(self, title: str, leak: Composition, *assumptions: str) -> Terms:
        return Terms(title, self._constants(), leak, leak, assumptions)

    def _store(self, **checked: Any) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _store_counts(self, *names: str, most: int = validation.LARGEST_COUNT) -> None:
        for name in names:
            if (count := validation.count(name, getattr(self, name))) > most:
                raise InputError(f"{name} must be at most {most:,}, which is the limit; got {count}")
            self._store(**{name: count})

    def _store_ratio(self, signal: str, noise: str) -> None:
        checked = {name: validation.positive(name, getattr(self, name)) for name in (signal, noise)}
        within(f"{signal}/{noise}", checked[signal] / checked[noise], RATIO_RANGE)
        self._store(**checked)


def within(name: str, value: object, limits: tuple[float, float]) -> float:
    """A number between the limits."""
    number = validation.finite(name, value)
    if not limits[0] <= number <= limits[1]:
        raise InputError(f"{name} must be between {limits[0]:g} and {limits[1]:g}; got {value}")
    return number


def several(name: str, values: Any, most: int) -> tuple[float, ...]:
    """One number that is not negative, or a list of them."""
    values = values.tolist() if hasattr(values, "tolist") else values
    values = values if isinstance(values, list | tuple | range) else [values]
    if not 1 <= len(values) <= most:
        raise InputError(f"{name} must have from 1 to {most:,} numbers; got {len(values)}")
    return tuple(validation.nonnegative(name, each) for each in values)


def meant(number: float) -> Fraction:
    """The simple fraction that a float stands for, so that an epoch at rate 0.01 has 100 steps."""
    simple = Fraction(number).limit_denominator(10**7)
    return simple if float(simple) == number else Fraction(number)

"""Everything that one claim or one charge covers, under one neighbour relation."""

import reprlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeAlias

from dpbounds import validation
from dpbounds.accounting import curves, events
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.events import Repeated
from dpbounds.accounting.mechanisms import DPSGD, Mechanism, Terms
from dpbounds.accounting.mechanisms.releases import ExtraDelta
from dpbounds.accounting.mechanisms.wrappers import Wrapper, innermost
from dpbounds.accounting.statement import Statement
from dpbounds.calibration.plan import Plan
from dpbounds.errors import InputError
from dpbounds.spec.mechanism import NEIGHBOURS

MOST_PARTS = 1000
_NOISES = ("sigma", "scale", "rho", "threshold", "noise_probability", "release_epsilon")


@dataclass(frozen=True)
class Calibration:
    """A mechanism with the least noise found to give (ε, δ). It can be audited, or charged to a budget.

    Args:
        setting: The setting that was calibrated.
        mechanisms: The mechanism with its noise, or one for each stage of a schedule.
        repeats: How many times all of it may run.
        neighbours: The neighbour relation.
        epsilon: The ε that was asked for.
        delta: The δ that was asked for.
        epsilon_reached: An upper bound on the ε that this noise gives.
    """

    setting: str
    mechanisms: tuple[Mechanism, ...]
    repeats: int
    neighbours: str
    epsilon: float
    delta: float
    epsilon_reached: float

    @property
    def sigma(self) -> float:
        """DP-SGD's noise multiplier, or the standard deviation for objective perturbation."""
        return self._number("sigma")

    @property
    def scale(self) -> float:
        """The scale of Laplace noise."""
        return self._number("scale")

    @property
    def rho(self) -> float:
        """The ρ that a zCDP release may have."""
        return self._number("rho")

    @property
    def threshold(self) -> float:
        """The least noisy total that may be published."""
        return self._number("threshold")

    @property
    def noise_probability(self) -> float:
        """The probability that randomised response reports at random."""
        return self._number("noise_probability")

    @property
    def release_epsilon(self) -> float:
        """The ε that the exponential mechanism may have."""
        return self._number("epsilon")

    def to_dict(self) -> dict[str, Any]:
        """The calibration as JSON values."""
        whole = Mixture.of(self, None)
        return {
            **{name: value for name, value in vars(self).items() if name != "mechanisms"},
            **{name: getattr(self, name) for name in _NOISES if hasattr(self, name)},
            "neighbours": whole.relation,
            "stages": [dict(each.constants) for each, _ in whole.terms],
            "assumptions": list(whole.assumptions),
            "notes": list(dict.fromkeys(remark for each, _ in whole.terms for remark in each.said)),
        }

    def _number(self, name: str) -> float:
        if (number := getattr(innermost(self.mechanisms[0]), name)) is None:
            raise AttributeError(f"this mechanism has no {name}")
        return float(number)


class Event(Protocol):
    """A `DpEvent` of dp-accounting."""

    def to_named_tuple(self) -> Any: ...


class Accountant(Protocol):
    """An accountant of Opacus."""

    history: Any


Releases: TypeAlias = Mechanism | Plan | Statement | Calibration | Event | Accountant | Sequence[Any]


class _Found(NamedTuple):
    part: Mechanism | Plan
    times: int = 1
    neighbours: str | None = None
    private: bool = True
    unit: str | None = None
    from_opacus: bool = False


@dataclass(frozen=True)
class Mixture:
    """Mechanisms and plans on the same data, each with its number of runs. A seeded one is not `private`.

    `unit` is that of its statements, if it has any. Plans and mechanisms do not name one. The relation is
    `fixed` if a part holds for that one only.
    """

    parts: Counter[Mechanism | Plan]
    neighbours: str
    private: bool = True
    unit: str | None = None
    from_opacus: bool = False
    fixed: bool = False

    def __hash__(self) -> int:
        return hash(frozenset(self.parts.items()))

    @classmethod
    def of(cls, releases: object, neighbours: str | None) -> "Mixture":
        """The mixture under this relation, or if None under its plans', or else the one usual for it."""
        try:
            found = list(_flattened(releases))
        except RecursionError:
            raise InputError("the releases are nested too deeply") from None
        parts: Counter[Mechanism | Plan] = Counter()
        for each in found:
            parts[each.part] += each.times
        if not parts:
            raise InputError("there are no releases to account for")
        if len(parts) > MOST_PARTS:
            raise InputError(
                f"there are {len(parts)} different mechanisms, and the limit is {MOST_PARTS}; "
                "round each sigma down and each rate up, to fewer values"
            )
        validation.count("the number of releases", parts.total())
        relations = {each.neighbours for each in found if each.neighbours}
        if neighbours is not None:
            relations.add(validation.choice("neighbours", neighbours, NEIGHBOURS))
        if len(relations) > 1:
            raise InputError(
                f"a release for {(relations - {neighbours}).pop()!r} is mixed with the other relation; "
                "give the releases, and their claim or budget, the same neighbours"
            )
        if len(units := {each.unit for each in found if each.unit}) > 1:
            raise InputError(
                "a statement for a person is mixed with one for a record; give both the same unit"
            )
        usual = {part.usual_neighbours for part in parts if isinstance(part, Mechanism)}
        relation = relations.pop() if relations else "add-remove" if "add-remove" in usual else "replace"
        if units == {"person"} and not all(each.unit for each in found):
            raise InputError(
                "a statement for a person is mixed with a release that names no unit; account for them apart"
            )
        private, from_opacus = all(each.private for each in found), any(each.from_opacus for each in found)
        fixed = any(each.neighbours for each in found)
        whole = cls(parts, relation, private, next(iter(units), None), from_opacus, fixed)
        if whole.per_user and ("record" in units or whole.per_record):
            raise InputError("a run with records_per_user is mixed with a release that is for one record")
        return whole

    def under(self, neighbours: str) -> "Mixture":
        """The same releases under a relation that none of them rules out."""
        return self if neighbours == self.neighbours else replace(self, neighbours=neighbours)

    @cached_property
    def terms(self) -> list[tuple[Terms, int]]:
        """Each part's terms, and its number of runs."""
        return [(_terms(part, self.neighbours), times) for part, times in self.parts.items()]

    @cached_property
    def upper(self) -> Composition:
        """What the mixture leaks at most."""
        return sum((each.upper * times for each, times in self.terms), Composition())

    @cached_property
    def lower(self) -> Composition:
        """What some mixture of this description does leak."""
        return self.lowers[0]

    @cached_property
    def lowers(self) -> list[Composition]:
        """That, and what the parts' other attacks reach."""
        known = [((each.lower, *each.attacks), times) for each, times in self.terms]
        return [
            sum((each[i if i < len(each) else 0] * times for each, times in known), Composition())
            for i in range(max(len(each) for each, _ in known))
        ]

    def bounds(self, epsilon: float, delta: float, *, decide: bool = True) -> "curves.Bounds":
        """An interval for ε at δ where `epsilon` is claimed, with the curve of the upper bound."""
        above = curves.bound(self.upper, epsilon, delta, decide=decide, close=bool(self.gaps))
        if self.lower == self.upper:
            return above
        # A claim that passes needs no finer lower bound.
        decide, best = decide and above.upper > epsilon, 0.0
        swapped = [each.swapped * times for each, times in self.terms if each.swapped]
        # The order of the neighbours is the same for all parts.
        for each in [*self.lowers, *[sum(swapped, Composition())] * (len(swapped) == len(self.terms))]:
            # An attack that is past a limit shows nothing.
            with suppress(InputError):
                best = max(best, curves.bound(each, epsilon, delta, decide=decide and best <= epsilon).lower)
            if best >= 0.999 * above.upper and not (decide and best <= epsilon):
                break
        return replace(above, lower=best)

    @property
    def gaps(self) -> list[str]:
        """Why no refining brings the bounds together."""
        return [each.gap for each, _ in self.terms if each.gap]

    @property
    def leaves(self) -> list[Mechanism | Plan]:
        """The parts, with those inside a wrapper in its place."""
        nested = (part.inner.leaves if isinstance(part, Wrapper) else [part] for part in self.parts)
        return [leaf for leaves in nested for leaf in leaves]

    @property
    def runs(self) -> list[DPSGD]:
        """The runs of DP-SGD, at any depth."""
        return [part for part in self.leaves if isinstance(part, DPSGD)]

    @property
    def per_record(self) -> bool:
        """Whether any part's bound is for one record only."""
        return any(isinstance(part, Mechanism) and part.per_record for part in self.parts)

    @property
    def per_user(self) -> bool:
        """Whether neighbours differ in all the records of one user."""
        return self.unit == "person" or any(run.records_per_user for run in self.runs)

    @property
    def keeps_places(self) -> bool:
        """Whether any part needs a removed record to leave all others where they were."""
        return any(isinstance(part, Mechanism) and part.keeps_places for part in self.parts)

    @property
    def shuffled(self) -> bool:
        """Whether any part shuffles the records into batches."""
        return any(run.sampling == "shuffle" for run in self.runs)

    @property
    def relation(self) -> str:
        """The relation that the bounds hold for.

        Removing a record from a fixed order moves others between batches. So under add-remove the bound is
        then for "zero-out", where the record keeps its place and contributes nothing. Add-remove implies it.
        """
        return "zero-out" if self.keeps_places and self.neighbours == "add-remove" else self.neighbours

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the bounds rest on."""
        stated = [assumption for each, _ in self.terms for assumption in each.assumptions]
        if self.per_user and self.unit is None and len(self.leaves) > len(self.runs):
            stated.append("every stated sensitivity and guarantee covers all the records of one user")
        stated += [events.UNSEEN_IN_A_HISTORY] * self.from_opacus
        if self.relation == "zero-out":
            stated.append("n is public, and a removed record keeps its place but contributes nothing")
        stated.append("the noise is independent in each coordinate and release, and secret")
        stated.append("the mechanisms and their numbers were fixed beforehand, and nothing else is released")
        return tuple(dict.fromkeys(stated))

    def to_dict(self) -> dict[str, Any]:
        """The parts as JSON values, for a ledger's record."""
        parts = [
            {"title": each.title, "constants": dict(each.constants), "times": n} for each, n in self.terms
        ]
        return {"format": "dpbounds-releases", "version": 1, "neighbours": self.neighbours, "parts": parts}

    def with_runs(self, **changes: Any) -> "Mixture":
        """The mixture with these fields of each DP-SGD run changed."""
        parts: Counter[Mechanism | Plan] = Counter()
        for part, times in self.parts.items():
            parts[replace(part, **changes) if isinstance(part, DPSGD) else part] += times
        return replace(self, parts=parts)


def _terms(part: Mechanism | Plan, neighbours: str) -> Terms:
    if isinstance(part, Mechanism):
        return part.accounted(neighbours)
    constants = {**part.parameters, **{k: v for k, v in vars(part).items() if isinstance(v, int | float)}}
    assumptions = (*part.assumptions, "each plan is run as stated, with a certified solver")
    return Terms(part.theorem, constants, Composition(part.cost), Composition(part.cost), assumptions)


def _flattened(releases: Any) -> Iterator[_Found]:
    if isinstance(releases, Wrapper):
        inner = releases.inner
        relation = inner.neighbours if inner.fixed else None
        yield _Found(releases, 1, relation, inner.private, inner.unit, inner.from_opacus)
    elif isinstance(releases, Mechanism):
        yield _Found(releases)
    elif isinstance(releases, Plan | Statement):
        stated = (releases.private, releases.unit) if isinstance(releases, Statement) else (True, None)
        parts: list[Mechanism | Plan] = [*releases.plans] if isinstance(releases, Statement) else [releases]
        # Noisy thresholds are a function of their Gaussian counts, and of a coin that gives the record away.
        if releases.extra_delta:
            parts.append(ExtraDelta(delta=releases.extra_delta))
        yield from (_Found(part, 1, releases.neighbours, *stated) for part in parts)
    elif isinstance(releases, Calibration):
        yield from (_Found(each, releases.repeats, releases.neighbours) for each in releases.mechanisms)
    elif isinstance(releases, Repeated):
        for each in _flattened(releases.releases):
            relation = releases.neighbours or each.neighbours
            yield each._replace(times=each.times * releases.times, neighbours=relation)
    elif events.is_event(releases):
        yield from _flattened(list(events.from_event(releases, partial(Mixture.of, neighbours=None))))
    elif isinstance(history := getattr(releases, "history", None), list):
        yield from (_Found(events.from_history(entry), from_opacus=True) for entry in history)
    elif isinstance(releases, list | tuple) and releases and isinstance(releases[0], Real):
        yield _Found(events.from_history(releases), from_opacus=True)
    elif isinstance(releases, list | tuple):
        yield from (found for each in releases for found in _flattened(each))
    else:
        raise InputError(
            "expected a Statement or a Plan, a mechanism such as dpbounds.DPSGD, a DpEvent, an Opacus "
            f"accountant, or a list of them; got {reprlib.repr(releases)}"
        )

"""The parts of a proof: steps to decide, chains of them, assumptions, and the conclusions they support."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from dpbounds.errors import InputError
from proofs_check.prover import reading
from proofs_check.prover.formulas import Replacements, eq, le, lt, partial_terms, substitute

STATUSES = PROVED, ASSUMED, REFUTED, UNKNOWN = "proved", "assumed", "refuted", "unknown"
_PLAIN_KINDS = [
    sp.Dummy(**kind).assumptions0 for kind in ({}, {"real": True}, {"nonnegative": True}, {"positive": True})
]


@dataclass(frozen=True)
class Implication:
    """All of `claims` hold wherever all of `given` do, for every real value that the symbols allow.

    Args:
        claims: Relations that hold and are defined.
        given: The hypotheses.
    """

    claims: tuple[sp.Basic, ...]
    given: tuple[sp.Basic, ...] = ()

    @property
    def symbols(self) -> set[sp.Symbol]:
        """Every free symbol."""
        return {symbol for formula in (*self.claims, *self.given) for symbol in formula.free_symbols}

    def at(self, values: Replacements) -> "Implication":
        """The implication with symbols replaced.

        Args:
            values: What each symbol becomes.
        """
        claims, given = (tuple(substitute(f, values) for f in part) for part in (self.claims, self.given))
        return Implication(claims, given)


@dataclass(frozen=True, eq=False)
class Step:
    """One line of a proof. Build it with `step`, `chain` or `assume`.

    Args:
        id: Its name.
        statement: Its claim in words.
        goal: What is decided; None for an assumption.
        source: Where it comes from.
        using: Steps whose claims its proof may use.
        rests_on: Steps that argue for its hypotheses, by links that are only drawn.
        reduction: What is decided in place of the goal. That this suffices is taken on trust.
        rule: The name of the rule that gave the reduction, such as induction.
        example: A point to try first.
        repair: For a recorded erratum, the true step that replaces it.
        defect: Why it cannot be decided at all, if so.
        doubt: Why a proof of its goal would not show the claim as it was written, if so.
        passes_on: Those of its hypotheses that only its links need.
        refutes: For a condition that is only sufficient, whether a point at which it fails breaks what it
            was to show.
    """

    id: str
    statement: str
    goal: Implication | None = None
    source: str = ""
    using: tuple["Step | Link", ...] = ()
    rests_on: tuple["Step", ...] = ()
    reduction: tuple[Implication, ...] = ()
    rule: str = ""
    example: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    repair: "Step | None" = None
    defect: str = ""
    doubt: str = ""
    passes_on: tuple[sp.Basic, ...] = ()
    refutes: Callable[[Mapping[sp.Symbol, sp.Expr]], bool] | None = None

    def at(self, values: Mapping[sp.Symbol, sp.Expr | float] | None = None) -> "Link":
        """An instance of this step, for another's `using`, where the checker must meet its hypotheses.

        Args:
            values: What its symbols stand for there. The others stand for themselves.
        """
        return Link(self, values or {})


class Link:
    """A step at particular values, as `Step.at` gives it.

    Args:
        step: The step.
        values: What its symbols stand for.

    Attributes:
        claims: Its claims at those values.
        given: Its hypotheses at those values.
        conditions: That each value exists, and has the sign of the symbol that it replaces.
    """

    def __init__(self, step: Step, values: Mapping[sp.Symbol, sp.Expr | float]) -> None:
        if (goal := step.goal) is None:
            raise InputError(f"{step.id} has no formulas to instantiate; put it in rests_on")
        if not all(isinstance(key, sp.Symbol) for key in values):
            raise InputError(f"step {step.id}: only symbols can be given values")
        symbols = goal.symbols
        chosen = {key: _exact(step.id, value) for key, value in values.items() if key in symbols}
        for total in sp.Tuple(*goal.claims, *goal.given).atoms(sp.Sum):
            if any(v.has(*total.variables) for key, v in chosen.items() if key in total.free_symbols):
                raise InputError(f"step {step.id}: a value mentions the index of {total}")
        instance = goal.at(chosen)
        # Substituting simplifies, and could hide that a hypothesis has no value.
        terms = [substitute(each, chosen, evaluate=False) for each in partial_terms(sp.Tuple(*goal.given))]
        visible = partial_terms(sp.Tuple(*instance.given))
        self.step, self.claims, self.given = step, instance.claims, instance.given
        self.conditions = (
            *(each for key, value in chosen.items() for each in _stands_for(key, value)),
            *(eq(term, term) for term in terms if term not in visible),
        )

    @property
    def id(self) -> str:
        """The id of the step."""
        return self.step.id


class Inference(Step):
    """One use of a privacy `rule`. It holds if its premises and side conditions, in `using`, do."""


@dataclass(frozen=True, eq=False)
class Conclusion:
    """A theorem in words, and the steps that its proof consists of.

    `rules` names the kernel's rules that derive it, if it is a privacy guarantee. `provisos` are the
    limits and assumptions that its statement leaves out.
    """

    id: str
    statement: str
    rests_on: tuple[Step, ...]
    rules: tuple[str, ...] | None = None
    provisos: tuple[str, ...] = ()


def built(id: str, build: Callable[[], Iterable[Step]]) -> tuple[Step, ...]:
    """The steps that `build` makes from a theorem, or one that fails with the reason why it could not."""
    try:
        return tuple(build())
    except Exception as error:  # A theorem of another shape can break a builder in any way.
        defect = f"the theorem lacks the form that its proof needs ({type(error).__name__}: {error})"
        return (Step(f"{id}.malformed", "the proof can be stated", defect=defect),)


def step(
    id: str,
    statement: str,
    claim: sp.Basic | Iterable[sp.Basic],
    *,
    given: Iterable[sp.Basic] = (),
    passes_on: Iterable[sp.Basic] = (),
    using: Iterable[Step | Link] = (),
    rests_on: Iterable[Step] = (),
    source: str = "",
    example: Mapping[sp.Symbol, sp.Expr | float] | None = None,
    repair: Step | None = None,
) -> Step:
    """`proofs_check.step` for our own formulas, which may have identical sides.

    `passes_on` holds further hypotheses, which only the links need. The step's own query leaves them out.
    """
    claims, own, further = (reading.relations(id, each) for each in (claim, given, passes_on))
    defect = next(reading.defects(claims, (*own, *further)), "")
    further = tuple(each for each in dict.fromkeys(further) if each not in own)
    claims, own, further = (tuple(map(reading.without_floats, each)) for each in (claims, own, further))
    goal = Implication(claims, (*own, *further))
    if not goal.claims:
        raise InputError(f"step {id} claims nothing")
    if len({symbol.name for symbol in goal.symbols}) < len(goal.symbols):
        raise InputError(f"step {id} has two different symbols with one name")
    point = {symbol: _exact(id, value) for symbol, value in (example or {}).items()}
    made = Step(id, statement, goal, source, usable(using), only_steps(rests_on), example=point)
    return replace(made, repair=repair, defect=defect, passes_on=further)


def assume(id: str, statement: str, *, source: str, rests_on: Iterable[Step] = ()) -> Step:
    """Something taken on trust, with where it comes from.

    Args:
        id: A name that no other step has.
        statement: What is assumed, in words.
        source: Where it comes from.
        rests_on: Steps that argue for it.
    """
    if not source:
        raise InputError(f"assumption {id} needs a source")
    return Step(id, statement, source=source, rests_on=only_steps(rests_on))


def only_steps(candidates: Iterable[object]) -> tuple[Step, ...]:
    """The steps as a tuple, refusing anything else."""
    steps = []
    for each in candidates if isinstance(candidates, Iterable) else [candidates]:
        if not isinstance(each, Step):
            raise InputError(f"expected a step from step, chain or assume; got {each!r}")
        steps.append(each)
    return tuple(steps)


def usable(candidates: Iterable[Step | Link]) -> tuple[Step | Link, ...]:
    """The steps and links as a tuple, refusing anything else."""
    listed = tuple(candidates) if isinstance(candidates, Iterable) else (candidates,)
    only_steps(each for each in listed if not isinstance(each, Link))
    return listed


def _exact(id: str, value: sp.Expr | float) -> sp.Expr:
    return reading.without_floats(reading.expression(id, value))


def _stands_for(symbol: sp.Symbol, value: sp.Expr) -> list[sp.Basic]:
    """What must hold for the value to be one that the symbol allows. A claim includes that it exists."""
    if value.is_Atom and sp.check_assumptions(value, symbol) and (value.is_Symbol or value.is_Rational):
        return []
    if symbol.assumptions0 not in _PLAIN_KINDS and not sp.check_assumptions(value, symbol):
        raise InputError(f"{value} is not known to be of the kind that {symbol} is")
    if symbol.is_nonnegative:
        return [lt(0, value) if symbol.is_positive else le(0, value)]
    return [eq(value, value)]

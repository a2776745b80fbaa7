"""The parts of a report: the verdict on a step, the top of a theorem's tree, and a constant's slack."""

from dataclasses import dataclass, field
from typing import Any

from proofs_check.prover.steps import Implication


@dataclass(frozen=True)
class Result:
    """The verdict on one step.

    Args:
        id: The step's name.
        statement: Its claim in words.
        status: "proved" if its claims follow from its hypotheses; else "refuted", "assumed" or "unknown".
        detail: The method of proof, the two sides at the counterexample, or why it is "unknown".
        source: Where it comes from.
        rests_on: The ids of all the steps directly beneath it.
        repair: The id of the step that replaces it, if it is an erratum.
        counterexample: The value of each symbol at a point where it fails.
        goal: Its formulas.
        using: The ids of the steps beneath it whose links are checked.
        second_opinion: cvc5's, if it was asked: "confirmed", "undecided" or "disagrees".
        smtlib: The questions put to z3. All are unsatisfiable if it is proved.
    """

    id: str
    statement: str
    status: str
    detail: str
    source: str
    rests_on: tuple[str, ...]
    repair: str | None
    counterexample: dict[str, str] | None
    goal: Implication | None = field(repr=False)
    using: tuple[str, ...] = ()
    second_opinion: str | None = None
    smtlib: tuple[str, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with the formulas as text."""
        goal = self.goal or Implication(())
        plain = {name: value for name, value in vars(self).items() if name not in ("goal", "smtlib")}
        formulas = {"given": list(map(str, goal.given)), "claims": list(map(str, goal.claims))}
        return {**plain, "rests_on": list(self.rests_on), "using": list(self.using), **formulas}


@dataclass(frozen=True)
class Tree:
    """A theorem and the steps directly under it.

    Args:
        id: The theorem's name.
        statement: The theorem in words.
        rests_on: The ids of those steps.
        rules: The privacy rules that derive it, if it is a privacy guarantee.
        provisos: The limits and assumptions that its statement leaves out.
    """

    id: str
    statement: str
    rests_on: tuple[str, ...]
    rules: tuple[str, ...] | None = None
    provisos: tuple[str, ...] = ()


@dataclass(frozen=True)
class Slack:
    """How far one constant can fall.

    Args:
        constant: Its name.
        printed: Its value in the paper.
        lowest: The lowest value at which every step was proved.
        binding_step: The id of the step that stops it there.
    """

    constant: str
    printed: float
    lowest: float
    binding_step: str | None

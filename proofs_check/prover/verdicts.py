"""Gives each step its status, once, together with everything that it rests on."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from dpbounds.errors import InputError
from proofs_check.prover import counterexamples, decision, evaluation, second_opinion
from proofs_check.prover.facts import FACTS
from proofs_check.prover.links import NotShownError, proofs
from proofs_check.prover.steps import (
    ASSUMED,
    PROVED,
    REFUTED,
    UNKNOWN,
    Conclusion,
    Implication,
    Inference,
    Link,
    Step,
    only_steps,
)
from proofs_check.report import Report
from proofs_check.results import Result, Tree


def check(*steps: Step, solvers: str | Sequence[str] = "z3") -> Report:
    """Decide these steps and all that they rest on.

    Args:
        *steps: Steps from `step`, `chain` or `assume`.
        solvers: "z3", or "z3,cvc5" to have cvc5 decide each step too. A disagreement is a failure.

    Raises:
        InputError: If a formula is of a kind that cannot be decided, or cvc5 is wanted and missing.
    """
    if not steps:
        raise InputError("there is no step to check")
    conclusions = [Conclusion(each.id, "", (each,)) for each in only_steps(steps)]
    return _Verdicts(solvers, refusing=True).report(conclusions)


def check_conclusions(conclusions: list[Conclusion], solvers: str | Sequence[str] = "z3") -> Report:
    """Decide every step under these conclusions. One that cannot be translated fails, with the reason."""
    return _Verdicts(solvers, refusing=False).report(conclusions)


class _Verdicts:
    def __init__(self, solvers: str | Sequence[str], refusing: bool) -> None:
        self._ask_cvc5, self._refusing = second_opinion.wanted(solvers), refusing
        self._results: dict[str, Result] = {}
        self._steps: dict[str, Step] = {}

    def report(self, conclusions: list[Conclusion]) -> Report:
        # The caller may be inside `sympy.evaluate(False)`, where no point could be evaluated.
        trees = []
        with sp.evaluate(True):
            for each in conclusions:
                tops = tuple(self._result(step).id for step in each.rests_on)
                trees.append(Tree(each.id, each.statement, tops, each.rules, each.provisos))
        return Report(tuple(self._results.values()), tuple(trees))

    def _result(self, step: Step) -> Result:
        known = self._steps.setdefault(step.id, step)
        if _content(known) != _content(step):
            raise InputError(f"two different steps have the id {step.id}")
        if step.id in self._results:
            return self._results[step.id]
        drawn = [self._result(each).id for each in step.rests_on]
        used = tuple(dict.fromkeys(self._result(u.step if isinstance(u, Link) else u).id for u in step.using))
        repair = None if step.repair is None else self._result(step.repair).id
        under = tuple(dict.fromkeys((*drawn, *used)))
        result = Result(
            step.id, step.statement, UNKNOWN, "", step.source, under, repair, None, step.goal, used
        )
        try:
            result = self._decide(step, result)
        except NotShownError as error:
            result = replace(result, detail=str(error))
        except Exception as error:  # sympy raises many kinds on a malformed formula.
            if self._refusing and isinstance(error, InputError):
                raise InputError(f"step {step.id}: {error}") from None
            result = replace(result, detail=f"it could not be decided ({type(error).__name__}: {error})")
        return self._results.setdefault(step.id, self._with_second_opinion(result))

    def _decide(self, step: Step, unknown: Result) -> Result:
        if step.defect:
            raise NotShownError(step.defect)
        if failed := [id for id in unknown.using if self._results[id].status in (REFUTED, UNKNOWN)]:
            raise NotShownError(f"it uses {failed[0]}, which is not proved")
        if (goal := step.goal) is None:
            status, detail = (PROVED, f"rule {step.rule}") if isinstance(step, Inference) else (ASSUMED, "")
            return replace(unknown, status=status, detail=detail)
        # An erratum is expected to be false, so its counterexample is sought first.
        point = counterexamples.find(goal, step.example) if step.repair else None
        if point is None and (found := proofs(step)) is not None:
            return self._proved(step, goal, found, unknown)
        if (point := counterexamples.find(goal, step.example) if point is None else point) is None:
            raise NotShownError("neither proved nor refuted; does every division, root and log exist?")
        values = {str(symbol): str(value) for symbol, value in point.items()}
        if step.refutes is not None and not step.refutes(point):
            at = ", ".join(f"{name} = {value}" for name, value in values.items()) or "every point"
            sufficient = "this condition is sufficient, not necessary"
            raise NotShownError(f"{sufficient}; it fails at {at}, but the theorem may hold")
        detail, scripts = _failure(goal, point), (decision.script(goal),)
        return replace(unknown, status=REFUTED, detail=detail, counterexample=values, smtlib=scripts)

    def _proved(self, step: Step, goal: Implication, found: list[decision.Proof], unknown: Result) -> Result:
        if step.doubt:
            raise NotShownError(step.doubt)
        if not counterexamples.satisfiable(goal.given, tuple(step.example.items())):
            raise NotShownError("no point meets its hypotheses, so it may be vacuous; give an example")
        proof = decision.together(found)
        facts = [FACTS[name] for name in sorted(proof.facts)]
        for fact in facts:
            if fact in self._steps.values() and fact.id not in self._results:
                raise NotShownError(f"its proof is circular: it uses {fact.id}")
            if self._result(fact).status not in (PROVED, ASSUMED):
                raise NotShownError(f"it uses {fact.id}, which is not proved")
        under = tuple(dict.fromkeys((*unknown.rests_on, *(fact.id for fact in facts))))
        detail = f"{step.rule}, {proof.method}" if step.rule else proof.method
        return replace(unknown, status=PROVED, detail=detail, rests_on=under, smtlib=proof.scripts)

    def _with_second_opinion(self, result: Result) -> Result:
        if not (self._ask_cvc5 and result.smtlib):
            return result
        opinion = second_opinion.opinion(result.smtlib, "unsat" if result.status == PROVED else "sat")
        if opinion == second_opinion.DISAGREES:
            detail = f"z3 and cvc5 disagree: with z3 alone it is {result.status}"
            result = replace(result, status=UNKNOWN, detail=detail, counterexample=None)
        return replace(result, second_opinion=opinion)


def _content(step: Step) -> tuple[object, ...]:
    return step.statement, step.goal, step.defect, step.doubt


def _failure(goal: Implication, point: evaluation.Point) -> str:
    """The two sides of the first claim that fails."""
    broken = next(claim for claim in goal.claims if not evaluation.truth(claim, point))
    unseen = " (a hypothesis that sympy had folded to True was not checked)" * (sp.true in goal.given)
    if not isinstance(broken, sp.Rel):
        return f"it is false there{unseen}"
    left, right = (evaluation.value(side, point).evalf(6) for side in broken.args)
    return f"it claims {left} {broken.rel_op} {right} there{unseen}"

"""A derivation of the kernel as steps: one inference for each rule, over its premises and side conditions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import sympy as sp

from dpbounds.accounting.gaussian import delta_exceeded
from dpbounds.derivation import counting_kernel, rules, theorem_kernel
from dpbounds.derivation.arithmetic import SideCondition
from dpbounds.derivation.formulas import Sufficient
from dpbounds.derivation.kernel import Costs, Judgement, Sensitive, Stable
from dpbounds.derivation.rules import Rule
from dpbounds.derivation.stages import has_threshold
from dpbounds.derivation.theorem_kernel import Private
from dpbounds.spec import symbols as sym
from dpbounds.spec.theorem import Theorem
from proofs_check.paper import gaussian, trusted
from proofs_check.paper.notation import relations
from proofs_check.prover import evaluation
from proofs_check.prover.formulas import eq, le
from proofs_check.prover.steps import Inference, Step, assume, step

_CONCLUDES = {
    Stable: "the exact value is stable",
    Sensitive: "the computed value has bounded sensitivity",
    Costs: "the releases have bounded cost",
    Private: "the releases are (epsilon, delta)-private",
}


class Inferences:
    """Turns judgements about these theorems into steps. It gathers their `rules` and what is `declared`."""

    def __init__(self, *theorems: Theorem) -> None:
        self._own = not all(each.built_in for each in theorems)
        self._definitions = {key: value for each in theorems for key, value in each.definitions.items()}
        # Calibration refuses a plan without a phase, or one that breaks an assumption.
        counts = (stage.phases for each in theorems for stage in each.stages if not stage.phases.is_number)
        assuming = [each for each in theorems if self._own or has_threshold(each)]
        self._facts = [le(1, count) for count in counts]
        self._facts += [fact for each in assuming for fact in relations(each.assumptions)]
        self._steps: dict[object, Step] = {}
        self._ids = Counter[str]()
        self.rules: dict[str, None] = {}
        self.declared: dict[str, None] = {}

    def of(self, id: str, judgement: Judgement, given: Sequence[sp.Basic], root: str = "") -> Step:
        """The judgement's step. Its side conditions may use `given`, and `root` begins its premises' ids."""
        rule, root = judgement.rule, root or id
        for premise in judgement.premises:
            if premise not in self._steps:
                own_id = self._fresh(f"{root}.{premise.rule.name}")
                self._steps[premise] = self.of(own_id, premise, given, root)
        self.rules[rule.name] = None
        using = [self._steps[premise] for premise in judgement.premises]
        using += [self._condition(id, each, given, judgement) for each in judgement.conditions]
        using += _cited(rule)
        if judgement.declared:
            self.declared[judgement.declared] = None
            if judgement.declared not in self._steps:
                name = self._fresh("declared.stage")
                self._steps[judgement.declared] = assume(name, judgement.declared, source=rule.source)
            using.append(self._steps[judgement.declared])
        statement = f"{_CONCLUDES[type(judgement)]}, by the rule {rule.name}"
        return Inference(id, statement, source=rule.source, rule=rule.name, using=tuple(using))

    def _condition(
        self, id: str, condition: SideCondition, given: Sequence[sp.Basic], judgement: Judgement
    ) -> Step:
        """Only the hypotheses that bear on the claim are given, which keeps each query small."""
        claim, known = condition.relation, [*given, *self._facts, *condition.within]
        symbols = set(claim.free_symbols)
        hypotheses: list[tuple[sp.Symbol, sp.Expr]] = []
        # A built-in theorem's definitions matter only to how many records there are.
        if self._own or claim.rhs == sym.n:
            while new := [key for key in self._definitions if key in symbols and key not in dict(hypotheses)]:
                hypotheses += [(key, self._definitions[key]) for key in new]
                if not self._own:
                    break
                symbols |= {each for key in new for each in self._definitions[key].free_symbols}
        relevant = [each for each in known if each.free_symbols & symbols]
        assumed = tuple(dict.fromkeys((*(eq(*pair) for pair in hypotheses), *relevant)))
        if (claim, assumed) not in self._steps:
            name = self._fresh(f"{id}.condition")
            self._steps[claim, assumed] = step(name, condition.statement, claim, given=assumed)
            if self._own:
                self._steps[claim, assumed] = _marked(self._steps[claim, assumed], condition, judgement)
        return self._steps[claim, assumed]

    def _fresh(self, id: str) -> str:
        self._ids[id] += 1
        return id if self._ids[id] == 1 else f"{id}-{self._ids[id]}"


def _marked(found: Step, condition: SideCondition, judgement: Judgement) -> Step:
    """The step, marked if a point at which it fails need not break the theorem."""
    if isinstance(condition, Sufficient) or judgement.rule == theorem_kernel.EXPECTED_GAP:
        return replace(found, refutes=lambda _: False)
    if judgement.rule != theorem_kernel.TEXTBOOK_CONDITION:
        return found
    (costs,) = judgement.premises
    assert isinstance(costs, Costs)
    # The textbook formula has the least to spare here, so this is where a failure is likeliest to be real.
    example = {sym.epsilon: sp.Rational(99, 100), sym.delta: sp.Rational(1, 10**12)}
    return replace(found, example=example, refutes=partial(_breaks_the_exact_curve, costs.cost))


def _breaks_the_exact_curve(cost: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    if not {sym.epsilon, sym.delta, *cost.free_symbols} <= point.keys():
        return False
    least = Fraction(float(evaluation.value(cost, point)) * (1 - 1e-9))
    epsilon, delta = float(point[sym.epsilon]), float(point[sym.delta])
    return delta_exceeded(least, epsilon) > delta * (1 + 1e-9)


def _cited(rule: Rule) -> tuple[Step, ...]:
    """The rule, and what else its use takes for granted."""
    besides = {
        rules.STABILITY: (trusted.LOSS,),
        counting_kernel.COUNTS: (trusted.VOTES,),
        rules.CERTIFICATE: (trusted.FLOATING_POINT,),
        rules.GAUSSIAN_NOISE: (trusted.SAMPLER, gaussian.sampler()),
        rules.EXACT_CONDITION: (gaussian.curve(),),
    }
    return assume(f"rule.{rule.name}", rule.statement, source=rule.source), *besides.get(rule, ())

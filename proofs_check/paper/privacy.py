"""Privacy of every theorem and of the estimators' fits: the kernel's derivations, as steps for z3."""

import sympy as sp

from dpbounds.auditing.noise import provisos
from dpbounds.derivation import theorems as derivations
from dpbounds.derivation.arithmetic import DerivationError
from dpbounds.derivation.theorems import Variant
from dpbounds.spec import mechanism
from dpbounds.spec.constants import Constants
from dpbounds.spec.fits import Fit
from dpbounds.spec.mechanism import NEIGHBOURS
from dpbounds.spec.symbols import Delta, delta, epsilon, r, s, share
from dpbounds.spec.theorem import Stage, Theorem
from proofs_check.paper import gaussian
from proofs_check.paper.inferences import Inferences
from proofs_check.paper.notation import relations, theorem
from proofs_check.prover import verdicts
from proofs_check.prover.formulas import eq, le, lt, substitute
from proofs_check.prover.steps import Conclusion, Step, built, step


def guarantee(name: str, claimed: Theorem) -> Conclusion:
    """One judgement for each calibration, neighbour relation and solver that the theorem offers."""
    steps = Inferences(claimed)

    def derived() -> list[Step]:
        found = [_judgement(name, claimed, each, steps) for each in derivations.variants(claimed)]
        for stage in claimed.stages:
            if claimed.built_in and stage.printed:
                found.append(as_printed(name + f".{stage.released[0]}" * (len(claimed.stages) > 1), stage))
        return found

    found, statement = built(f"{name}.privacy", derived), f"{claimed.name} ({claimed.source}) is private"
    limits = ["neighbours replace a record"] * (not claimed.covers_add_remove)
    if any(each.calibration == "paper" for each in derivations.variants(claimed)):
        limits.append(f"under calibration paper, {_regime(claimed)}")
    else:
        limits.append("the calibration is tight")
    return Conclusion(f"{name}.privacy", statement, found, (*steps.rules,), _provisos(claimed, steps, limits))


def printed_noise(name: str, claimed: Theorem) -> Conclusion:
    """The same derivation with the σ that a theorem of one's own prints, for the solver that it states."""
    steps, variant = Inferences(claimed), Variant("tight", "replace", printed=True)
    if derivations.by_textbook(claimed, variant) and all(each.parts is not None for each in claimed.stages):
        variant = Variant("paper", "replace", unchecked=True, printed=True)
    statement = f"The sigma that {claimed.name} prints is at least what the rules need"
    found = built(f"{name}.printed", lambda: [_judgement(name, claimed, variant, steps)])
    limits = [f"for the printed sigma, {_regime(claimed)}"] * derivations.by_textbook(claimed, variant)
    solver = "the one that its stage states" if variant.unchecked else "as accurate as dpbounds certifies"
    limits += [f"the printed sigma's solver is {solver}"] * claimed.has_solver
    limits.append("the printed sigma is for replacing a record")
    return Conclusion(f"{name}.printed", statement, found, (*steps.rules,), _provisos(claimed, steps, limits))


def _regime(claimed: Theorem) -> str:
    """Where a derivation by the textbook formula holds, whatever wider regime the theorem claims."""
    stated = [each.statement for each in claimed.regime if each.relation is not None]
    return " and ".join(dict.fromkeys([*stated, mechanism.SMALL_EPSILON.statement]))


def _provisos(claimed: Theorem, steps: Inferences, limits: list[str]) -> tuple[str, ...]:
    return (*limits, *steps.declared, *provisos.phrases(each.statement for each in claimed.assumptions))


def whole_fit(c: Constants, fit: Fit) -> Conclusion:
    """An estimator's default fit, with its preliminary releases, under both neighbour relations."""
    name, models = f"fits.{fit.name}", [theorem(c, part.setting, part.method) for part in fit.parts]
    steps = Inferences(*models)

    def derived() -> list[Step]:
        return [
            steps.of(f"{name}.{each}", derivations.derive_fit(fit, each, c), [le(fit.shares, 1)])
            for each in NEIGHBOURS
        ]

    statement = f"The default {fit.name} fit, with its preliminary releases, is private"
    found = built(f"{name}.privacy", derived)
    return Conclusion(f"{name}.privacy", statement, found, (*steps.rules,))


def _judgement(name: str, claimed: Theorem, variant: Variant, steps: Inferences) -> Step:
    given = [le(share, 1)]
    if derivations.by_textbook(claimed, variant):
        regime = relations(claimed.regime)
        given = [lt(delta, 1), *(regime if claimed.built_in else [*regime, lt(epsilon, 1)])]
    declared = [stage for stage in claimed.stages if _is_only_declared(claimed, stage, variant)]
    try:
        private = derivations.derive(claimed, variant, declared)
    except DerivationError as error:
        return Step(f"{name}.{variant.name}", "the rules apply", defect=str(error))
    return steps.of(f"{name}.{variant.name}", private, given)


def _is_only_declared(claimed: Theorem, stage: Stage, variant: Variant) -> bool:
    """Whether a theorem of one's own gives a stability that the rules do not."""
    if claimed.built_in or (stage.stability is None and stage.tight_stability is None):
        return False
    try:
        stable = derivations.stability(claimed, stage, variant)
    except DerivationError:
        return True
    attempt = Conclusion("attempt", "", (Inferences(claimed).of("attempt", stable, []),))
    return not verdicts.check_conclusions([attempt]).ok


def less_noise(c: Constants, setting: str, method: str) -> Step:
    """Why a bound that is proved for the printed σ also holds for the tight one."""
    claimed = theorem(c, setting, method)
    whole_budget = {share: 1, r: NEIGHBOURS["replace"]}
    textbook = mechanism.textbook_gaussian(c).at("sigma", {Delta: 1})
    claims = [
        le(substitute(ours, whole_budget), theirs)
        for stage in claimed.stages
        for ours, theirs in [
            (stage.tight.tolerance, stage.paper.tolerance),
            *((stage.tight.sigma[v], stage.paper.sigma[v]) for v in stage.released),
        ]
    ]
    return step(
        f"{setting}.{method}.less-noise",
        "the tight sigma and tolerance are at most the paper's, even with s rounded up by 1%",
        claims,
        given=[lt(delta, 1), le(s, textbook * sp.Rational(101, 100))],
        rests_on=[gaussian.textbook(c)],
    )


def as_printed(name: str, stage: Stage) -> Step:
    """The derivation gives the paper's numbers."""
    derived = {**stage.paper.sigma, "gamma": stage.paper.gamma}
    return step(
        f"{name}.paper.printed",
        f"the derived {'sigma and gamma are' if 'gamma' in stage.printed else 'sigma is'} as printed",
        [eq(derived[key], formula) for key, formula in stage.printed.items()],
        given=[lt(delta, 1)],
        source=stage.name,
    )

"""A formula for σ, a regime and a theorem, as one question in symbols."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from dpbounds.auditing.noise.substitution import solver_error
from dpbounds.calibration.planner import NEIGHBOURS
from dpbounds.calibration.scope import keyword
from dpbounds.errors import InputError
from dpbounds.spec import common, mechanism
from dpbounds.spec import symbols as sym
from dpbounds.spec.parsing import Parsed, parse_condition, parse_expression
from dpbounds.spec.theorem import Stage, Theorem
from proofs_check.formula_audit import vocabulary
from proofs_check.formula_audit.vocabulary import Terms
from proofs_check.prover.formulas import eq, le, lt, substitute

REPEATS = sp.Symbol("repeats", positive=True)
WHOLE = sym.WHOLE | {REPEATS.name}


@dataclass(frozen=True)
class Released:
    """One variable's σ in the phase `phase`, which is from 1 to `phases`, and where that σ exists."""

    variable: str
    phase: sp.Symbol
    phases: sp.Expr
    sigma: sp.Expr
    needs: tuple[sp.Basic, ...]


@dataclass(frozen=True)
class Steps:
    """`count` releases, in each of which a record is drawn `rate` times on average and at most `draws` times.

    `ratio` is Δ/σ for a record that is drawn once; for Laplace noise, σ is the scale.
    """

    count: sp.Expr
    rate: sp.Expr
    ratio: sp.Expr
    draws: sp.Expr = sp.S.One

    @property
    def cost(self) -> sp.Expr:
        """The ratio's square."""
        return self.ratio**2


@dataclass(frozen=True)
class Question:
    """Is each of `costs` private at (ε, `delta`) wherever `regime` holds?

    theorem: the theorem, or the setting of a mechanism.
    options: the arguments of `dpbounds.audit` that are not parameters.
    parameters: every symbol that a point gives a value to, by its keyword.
    arguments: the other arguments of `dpbounds.audit`, but for ε, δ and the noise, in those symbols.
    whole: the parameters and arguments that are whole numbers.
    implied: the value of each symbol that is neither a parameter nor a count.
    counts: the symbols K and n̄, in terms of the parameters.
    costs: for any phase of each stage, the total cost is at most the largest of these.
    delta: what the solver's failures leave of δ.
    stated: the regime in words.
    steps: a mechanism's releases. Its `costs` are then those without sampling, if any are known.
    """

    theorem: Theorem | str
    options: Mapping[str, Any]
    parameters: Mapping[str, sp.Symbol]
    arguments: Mapping[str, sp.Expr]
    whole: frozenset[str]
    implied: Mapping[sp.Basic, sp.Basic]
    counts: Mapping[sp.Symbol, sp.Expr]
    regime: tuple[sp.Basic, ...]
    released: tuple[Released, ...]
    costs: tuple[sp.Expr, ...]
    delta: sp.Expr
    stated: tuple[str, ...]
    steps: Steps | None = None


def pose(
    theorem: Theorem,
    formulas: Sequence[str],
    where: Sequence[str],
    terms: Terms,
    fixed: Mapping[str, float],
    options: Mapping[str, Any],
) -> Question:
    """The question, from checked input. `fixed` holds the parameters that were given numbers."""
    names = _names(theorem)
    # What the theorem derives may depend on a parameter, so a parameter's formula cannot use it.
    derived = {name: each for name, each in names.items() if each in theorem.definitions}
    given = {name: each for name, each in names.items() if name not in derived}
    phased = any(stage.phases != 1 for stage in theorem.stages)
    words = vocabulary.read(terms, given, WHOLE, {*derived, *["k"] * phased})
    sigmas = _sigmas(theorem, formulas, {"k": sym.k, **words.names, **derived})
    sigmas = {name: replace(each, needs=(*words.needs, *each.needs)) for name, each in sigmas.items()}
    conditions = [parse_condition(text, {**words.names, **derived}) for text in where]
    defined = {names[name]: value for name, value in words.defined.items()}
    named = sp.Tuple(*(f for each in (*sigmas.values(), *conditions) for f in each.symbols)).free_symbols
    named |= {*(names[name] for name in fixed), *defined, *words.mentioned}
    implied = _implied(theorem, named, defined, options["neighbours"])
    released, costs, delta = _releases(theorem, sigmas, implied, options)
    counts = {count: substitute(theorem.definitions[count], implied) for count in _counts(theorem)}
    regime = [*(substitute(each.value, implied) for each in conditions), *words.regime]
    regime += [eq(names[name], sp.Rational(repr(value))) for name, value in fixed.items()]
    stated = [*where, *(f"{name} = {value}" for name, value in fixed.items()), *words.stated]
    # A symbol of the caller's may be meant as a number of steps, which only `repeats` would count.
    stated += ["repeats = 1"] * bool((terms.symbols or terms.let) and REPEATS not in named)
    # A symbol that cancels from the cost is still one that the ordinary audit asks for.
    parts = sp.Tuple(*(part for stage in theorem.stages for part in _parts(stage, options)))
    read = (substitute(parts, implied), *counts.values(), *regime, *costs, *(each.sigma for each in released))
    used = sp.Tuple(sym.epsilon, sym.delta, *named, *read).free_symbols
    for condition in (each for each in theorem.assumptions if each.relation is not None):
        relation = substitute(condition.relation, implied)
        # A built-in condition on a parameter that is not in play only guards that parameter.
        if theorem.setting == "custom" or relation.free_symbols <= used:
            regime.append(relation)
            stated.append(condition.statement)
            used |= relation.free_symbols
    aliases = {each: implied[each] for each in _defaulted(theorem, named) if parts.has(each)}
    stated += [f"{keyword(each)} = {keyword(value)}" for each, value in aliases.items()]
    free = {name: each for name, each in given.items() if each in used - defined.keys()}
    parameters = {**free, **words.own}
    return Question(
        theorem=theorem,
        options=options,
        parameters=parameters,
        arguments={
            name: words.names[name] for name in (*free, *words.defined) if name not in ("epsilon", "delta")
        },
        whole=words.whole,
        implied=implied,
        counts=counts,
        regime=(*ranges(parameters, words.whole), *(f for each in regime for f in sp.And.make_args(each))),
        released=released,
        costs=costs,
        delta=delta,
        stated=tuple(stated),
    )


def _names(theorem: Theorem) -> dict[str, sp.Symbol]:
    """What a formula may mention: the standard keywords, and the theorem's own and derived symbols."""
    formulas = [content for _, content in theorem.rows if not isinstance(content, str)]
    own = sp.Tuple(*formulas, *(f for stage in theorem.stages for f in stage.formulas)).free_symbols
    own -= {sym.s, sym.r, sym.k, sym.log2_n}
    return {keyword(each): each for each in (*sym.KEYWORDS, REPEATS, *sorted(own, key=keyword))}


def _sigmas(theorem: Theorem, formulas: Sequence[str], names: Mapping[str, sp.Expr]) -> dict[str, Parsed]:
    variables = sorted({variable for stage in theorem.stages for variable in stage.released})
    if len(formulas) not in (1, len(variables)):
        raise InputError(
            f"sigma_formula has {len(formulas)} formulas for {' and '.join(variables)}; "
            "give one for all, or one each, x first"
        )
    return dict(zip(variables, itertools.cycle([parse_expression(text, names) for text in formulas])))


def _counts(theorem: Theorem) -> list[sp.Symbol]:
    """K and n̄ of the paper's schedule. Proofs are much shorter with these left as symbols."""
    scheduled = common.SCHEDULE.items() <= theorem.definitions.items()
    return [sym.K, sym.n_bar] if scheduled else []


def _defaulted(theorem: Theorem, named: set[sp.Symbol]) -> list[sp.Symbol]:
    """The parameters that nobody mentions and that are another by default, as lipschitz_x is lipschitz."""
    return [
        each for each, value in theorem.defaults.items() if sp.sympify(value).is_Symbol and each not in named
    ]


def _implied(
    theorem: Theorem, named: set[sp.Symbol], defined: Mapping[sp.Symbol, sp.Expr], neighbours: str
) -> dict[sp.Basic, sp.Basic]:
    """The value of each symbol that is neither free nor a count."""
    values = {each: value for each, value in theorem.definitions.items() if each not in _counts(theorem)}
    values |= {each: theorem.defaults[each] for each in _defaulted(theorem, named)}
    values |= {each: 1 for each in (REPEATS, sym.share) if each not in named}
    values |= {**defined, sym.r: NEIGHBOURS[neighbours]}
    values = {each: sp.sympify(value) for each, value in values.items()}
    for _ in range(len(values)):
        values = {each: substitute(value, values) for each, value in values.items()}
    return values


def _parts(stage: Stage, options: Mapping[str, Any]) -> list[sp.Expr]:
    """The formulas that the ordinary audit evaluates for a stage."""
    noises = (stage.tight, stage.noise(options["calibration"]))
    of_noise = [part for each in noises for part in (each.stability, each.accuracy, each.failure)]
    sizes = (stage.phases, stage.averaged, stage.share, stage.records or sp.S.One)
    return [*of_noise, *stage.moduli.values(), *stage.pulls.values(), *sizes]


def _releases(
    theorem: Theorem,
    sigmas: Mapping[str, Parsed],
    implied: Mapping[sp.Basic, sp.Basic],
    options: Mapping[str, Any],
) -> tuple[tuple[Released, ...], tuple[sp.Expr, ...], sp.Expr]:
    """The σ of each variable, the costs, and what is left of δ, composed as `dpbounds.audit` does."""
    released, choices, missed = [], [], sp.S.Zero
    for position, stage in enumerate(theorem.stages):
        phase, phases = sp.Symbol(f"phase {position}", positive=True), substitute(stage.phases, implied)
        index = {sym.k: sp.S.One if phases == 1 else phase}
        values = {**{each: substitute(value, index) for each, value in implied.items()}, **index}
        uses, costs = 1 if stage.disjoint else phases, []
        for variable, sensitivity in _sensitivities(stage, options).items():
            sigma, *needs = (substitute(f, values) for f in (sigmas[variable].value, *sigmas[variable].needs))
            released.append(Released(variable, phase, phases, sigma, (*needs, lt(0, sigma))))
            costs.append(uses * (substitute(sensitivity, values) / sigma) ** 2)
        choices.append(costs)
        failure = stage.noise(options["calibration"]).failure
        chance = failure if options["failure"] is None else sp.Rational(options["failure"])
        if (chance := substitute(chance, values)).has(phase):
            raise InputError(
                f"stage {stage.name}: its failure probability varies; give the largest as failure"
            )
        missed += 2 * uses * chance
    repeats, share = (implied.get(each, each) for each in (REPEATS, sym.share))
    times = repeats if share == 1 else 1 / share if repeats == 1 else sym.largest(repeats, 1 / share)
    totals = dict.fromkeys(times * sum(costs) for costs in itertools.product(*choices))
    in_order = tuple(sorted(released, key=lambda each: each.variable))
    return in_order, tuple(totals), sym.delta - times * missed


def _sensitivities(stage: Stage, options: Mapping[str, Any]) -> Mapping[str, sp.Expr]:
    noise = stage.noise(options["calibration"])
    if options["tolerance"] is None:
        return noise.sensitivity
    tolerances = dict.fromkeys(stage.released, sp.Rational(options["tolerance"]))
    error = solver_error(stage.moduli, tolerances, options["tolerance_kind"])
    lemma = mechanism.approximate_solution(stage.constants)
    joint = lemma.at("sensitivity", {mechanism.Delta_0: noise.stability, mechanism.tau: error})
    return {variable: joint / sp.sqrt(stage.moduli[variable]) for variable in stage.released}


def ranges(parameters: Mapping[str, sp.Symbol], whole: Collection[str]) -> Iterator[sp.Basic]:
    """The values that an audit accepts at all."""
    if "delta" in parameters:
        yield lt(sym.delta, 1)
    for name, symbol in parameters.items():
        if name in whole:
            yield le(1, symbol)
        elif symbol == sym.share:
            yield le(symbol, 1)
        elif not symbol.is_positive:
            yield lt(0, symbol)

"""The question for Laplace noise and for DP-SGD, whose privacy is not that of one Gaussian release."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from dpbounds.errors import InputError
from dpbounds.spec import symbols as sym
from dpbounds.spec.parsing import parse_condition, parse_expression
from proofs_check.formula_audit import vocabulary
from proofs_check.formula_audit.question import REPEATS, Question, Released, Steps, ranges
from proofs_check.formula_audit.vocabulary import Terms
from proofs_check.prover.formulas import eq, le, lt

KEYWORDS = {
    "laplace": ("sensitivity", "repeats"),
    "dp-sgd": ("n", "batch_size", "rate", "steps", "epochs", "clip_norm", "sensitivity", "repeats"),
}
SAMPLINGS = ("poisson", "fixed", "with-replacement", "shuffle")


def pose_mechanism(
    setting: str,
    formula: str,
    where: Sequence[str],
    claim: Mapping[str, float],
    options: Mapping[str, Any],
    terms: Terms,
) -> Question:
    """The question, from checked input. `claim` holds those of ε and δ that were given numbers."""
    named = vocabulary.words([formula, *where, *terms.let.values(), *terms.parameters.values()])
    named |= {*terms.parameters, *terms.symbols, *claim}
    given = dict(terms.parameters)
    keywords = ["sensitivity"] if setting == "laplace" else _of_dp_sgd(given, named, options)
    keywords += ["repeats"] * ("repeats" in named)
    # Laplace noise is claimed to be pure unless a δ is spoken of.
    pure = setting == "laplace" and (claim.get("delta") == 0 or "delta" not in named)
    known = {"epsilon": sym.epsilon, **({} if pure else {"delta": sym.delta})}
    # A name that the run's description has no place for stays unknown, so that it cannot be dropped.
    derived = vocabulary.words(text for name, text in given.items() if name not in terms.parameters)
    spoken_of = (derived | named & {"clip_norm"}) & {*KEYWORDS[setting]} | named & {"n"}
    known |= {name: sp.Symbol(name, positive=True) for name in (*keywords, *given, *sorted(spoken_of))}
    fixed_size = options.get("sampling") in ("fixed", "with-replacement")
    counts = {"n", "steps", REPEATS.name, *["batch_size"] * fixed_size}
    unused = {"delta", "steps", *KEYWORDS[setting]} - known.keys()
    words = vocabulary.read(replace(terms, parameters=given), known, counts, unused)
    noise = parse_expression(formula, words.names)
    arguments = {name: words.names[name] for name in keywords}
    regime = [*(parse_condition(text, words.names).value for text in where), *words.regime]
    regime += [eq(known[name], sp.Rational(repr(value))) for name, value in claim.items() if value]
    stated = [*where, *(f"{name} = {value}" for name, value in claim.items() if value), *["delta = 0"] * pure]
    repeats = arguments.get("repeats", sp.S.One)
    if setting == "laplace":
        stated += ["repeats = 1"] * ("repeats" not in arguments)
        sigma, steps = noise.value, Steps(repeats, sp.S.One, arguments["sensitivity"] / noise.value)
        costs: tuple[sp.Expr, ...] = (steps.count * steps.cost,)
    else:
        sigma = noise.value / words.names["clip_norm"]
        shift = 2 if fixed_size or options["neighbours"] == "replace" else 1
        steps = Steps(repeats * arguments["steps"], words.names["rate"], shift / sigma)
        if options["sampling"] == "with-replacement":
            steps = replace(steps, draws=arguments["batch_size"])
        costs = () if options["sampling"] == "shuffle" else (steps.count * steps.draws**2 * steps.cost,)
        regime.append(le(steps.rate, 1))
        if steps.rate.is_Rational and steps.rate > 1:
            raise InputError(f"rate, or batch_size/n, must be at most 1; got {steps.rate}")
        stated += ["rate <= 1"] * (not steps.rate.is_Rational)
    needs = (*words.needs, *noise.needs, lt(0, noise.value))
    parameters = {name: each for name, each in {**known, **words.own}.items() if name not in given}
    return Question(
        theorem=setting,
        options=options,
        parameters=parameters,
        arguments=arguments,
        whole=words.whole,
        implied={},
        counts={},
        regime=(*ranges(parameters, words.whole), *(f for each in regime for f in sp.And.make_args(each))),
        released=(Released("x", sym.k, sp.S.One, sigma, needs),),
        costs=costs,
        delta=sp.S.Zero if pure else sym.delta,
        stated=(*stated, *words.stated),
        steps=steps,
    )


def _of_dp_sgd(given: dict[str, str], named: set[str], options: Mapping[str, Any]) -> list[str]:
    """The keywords that describe the run to the accountant. What follows from them is added to `given`."""
    for first, second in (("rate", "batch_size"), ("steps", "epochs"), ("clip_norm", "sensitivity")):
        if first in given and second in given:
            raise InputError(f"give {first} or {second}, not both")
    if "epochs" in named and "steps" not in given:
        given["steps"] = "ceil(epochs/rate)"
    if "sensitivity" in named and "clip_norm" not in given:
        if (options["sampling"], options["neighbours"]) != ("fixed", "replace"):
            raise InputError(
                "a sensitivity describes a step only with sampling 'fixed' and neighbours 'replace'; "
                "give clip_norm, the largest norm of one record's term in the noisy sum"
            )
        given["clip_norm"] = "sensitivity/2"
    if "clip_norm" not in named:
        given.setdefault("clip_norm", "1")
    if "rate" in given and options["sampling"] == "with-replacement":
        raise InputError("sampling 'with-replacement' needs n and batch_size, in place of rate")
    if "rate" in given or not ("batch_size" in named or options["sampling"] == "with-replacement"):
        return ["rate", "steps"]
    given["rate"] = "batch_size/n"
    return ["n", "batch_size", "steps"]

"""The steps of other people's proofs, whose formulas sympy may have folded before they arrive."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy as sp

from dpbounds.errors import InputError
from dpbounds.spec import parsing
from proofs_check.prover import reading, steps
from proofs_check.prover.steps import Link, Step

# From the weakest to the strongest: a chain ends in the strongest relation of its links.
_LINKS = {"==": sp.Eq, "<=": sp.Le, "<": sp.Lt}


def parse(text: str, *symbols: sp.Symbol) -> sp.Basic:
    """A relation or an expression, exactly as it is written. Nothing is run as code or simplified.

    Args:
        text: A formula in Python's syntax, such as "0 < x/x <= exp(0.1*a)". It may use + - * / ** ^,
            comparisons, and, or, pi, e, sqrt, exp, log, log2, log10, abs, floor, ceil, min and max.
            Decimals are exact.
        *symbols: The symbols that its names stand for. Any other name is a real symbol.
    """
    if not isinstance(text, str) or not all(isinstance(each, sp.Symbol) for each in symbols):
        raise InputError("parse takes the text of a formula, and then sympy symbols")
    words = set(re.findall(r"\b[A-Za-z_]\w*", text)) - {"pi", "e", "and", "or", *parsing.FUNCTIONS}
    names = {word: sp.Symbol(word, real=True) for word in sorted(words)} | {s.name: s for s in symbols}
    read = parsing.parse_condition if re.search("[<>=≤≥]", text) else parsing.parse_expression
    with sp.evaluate(False):
        return read(text, names).value


def step(
    id: str,
    statement: str,
    claim: sp.Basic | Iterable[sp.Basic],
    *,
    given: Iterable[sp.Basic] = (),
    using: Iterable[Step | Link] = (),
    rests_on: Iterable[Step] = (),
    source: str = "",
    example: Mapping[sp.Symbol, sp.Expr | float] | None = None,
    repair: Step | None = None,
) -> Step:
    """A claim that holds, and is defined, for all real values that meet its hypotheses.

    sympy simplifies a formula as it is built, so x/x is 1 before this function sees it. A step that shows
    signs of that is `unknown`. Formulas from `parse` are decided exactly as they are written.

    Args:
        id: A name that no other step has.
        statement: The claim in words.
        claim: A sympy relation, or several.
        given: The hypotheses, as relations.
        using: Steps whose claims the proof may use. The hypotheses of a `Step.at` link must follow from
            `given` and the links before it. A plain step is used wherever its hypotheses hold.
        rests_on: Steps that argue for the hypotheses. These links are only drawn, and not checked.
        source: Where the claim comes from.
        example: A point to try first, as a counterexample and as evidence that the hypotheses can hold.
        repair: The true step that replaces this one, if this is a known erratum and may be refuted.
    """
    claims = reading.relations(id, claim)
    made = steps.step(id, statement, claims, given=given, using=using, rests_on=rests_on, example=example)
    return replace(made, source=source, repair=repair, doubt=next(reading.nothing_left(claims), ""))


def chain(
    id: str,
    statement: str,
    *lines: sp.Expr | float | str,
    given: Iterable[sp.Basic] = (),
    using: Iterable[Step | Link] = (),
    rests_on: Iterable[Step] = (),
    source: str = "",
) -> Step:
    """A calculation. Each line is a step, `id.1`, `id.2` and so on, and so is the relation of the two ends.

    Args:
        id: A name that no other step has.
        statement: The claim in words.
        *lines: Expressions with relations between them, as in `a, "<=", b, "==", c, "<", d`.
        given: The hypotheses of every line.
        using: Steps whose claims every line may use, as in `step`.
        rests_on: Steps that argue for the hypotheses. These links are only drawn, and not checked.
        source: Where the claim comes from.
    """
    terms, signs = lines[::2], [str(sign) for sign in lines[1::2]]
    if not signs or len(terms) != len(signs) + 1 or not set(signs) <= _LINKS.keys():
        raise InputError(f"chain {id} must alternate expressions with one of {', '.join(_LINKS)}")
    values = [reading.expression(id, term) for term in terms]
    given, using = reading.relations(id, given), steps.usable(using)
    links = []
    for number, (left, sign, right) in enumerate(zip(values, signs, values[1:], strict=False), start=1):
        claim = _LINKS[sign](left, right, evaluate=False)
        links.append(step(f"{id}.{number}", f"link {number}", claim, given=given, using=using, source=source))
    ends = _LINKS[max(signs, key=list(_LINKS).index)](values[0], values[-1], evaluate=False)
    return steps.step(id, statement, ends, given=given, using=links, rests_on=rests_on, source=source)

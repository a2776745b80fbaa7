"""Proves a step from the conclusions of the steps that it uses, once their own hypotheses are met."""

from collections.abc import Sequence

import sympy as sp

from proofs_check.prover import decision, sums
from proofs_check.prover.decision import Proof
from proofs_check.prover.steps import Implication, Link, Step


class NotShownError(Exception):
    """Why a step is neither proved nor refuted, such as a link whose hypotheses are not known to hold."""


def proofs(step: Step, quick: bool = False) -> list[Proof] | None:
    """A proof of the step's goal, or of each part of its reduction, and of what its links need.

    The steps that it uses are taken as true. None means that some proof was not found.
    """
    found: list[Proof] = []
    unmet: dict[Link, list[sp.Basic]] = {each: [] for each in step.using if isinstance(each, Link)}
    parts = step.reduction or ([step.goal] if step.goal else [])
    goals = []
    for part in parts:
        known, lemmas = [each for each in part.given if each not in step.passes_on], []
        for used in step.using:
            if isinstance(used, Link):
                met = _discharged((*used.conditions, *used.given), known, part.given)
                if isinstance(met, list):
                    found, known = [*found, *met], [*known, *used.claims]
                else:
                    unmet[used].append(met)
            elif used.goal is not None:
                # Without `at`, the solver itself finds where the step's hypotheses hold.
                lemmas.append(used.goal)
        goals.append((Implication(part.claims, tuple(dict.fromkeys(known))), tuple(lemmas)))
    for link, missing in unmet.items():
        if len(missing) == len(parts):
            raise NotShownError(f"its link to {link.id} is broken: nothing gives {missing[0]}")
    for goal, usable in goals:
        # A step that uses others or has a reduction says itself how its sums are bounded.
        summing = not (step.using or step.reduction) and decision.parts(goal, sp.Sum)
        if summing and (several := sums.proofs(goal, quick)):
            found += several
        elif not (summing and quick) and (proof := decision.prove(goal, usable, quick)):
            found.append(proof)
        else:
            return None
    return found


def _discharged(
    needed: Sequence[sp.Basic], known: Sequence[sp.Basic], given: Sequence[sp.Basic]
) -> list[Proof] | sp.Basic:
    """Proofs of the needed hypotheses, or the first that does not follow."""
    found = []
    for each in needed:
        if each in known or each in given:
            continue
        # A small query is quicker, and many links share it.
        symbols = each.free_symbols
        near = tuple(fact for fact in known if fact.free_symbols <= symbols)
        proof = decision.prove(Implication((each,), near), (), True)
        if (proof := proof or decision.prove(Implication((each,), tuple(known)))) is None:
            return each
        found.append(proof)
    return found

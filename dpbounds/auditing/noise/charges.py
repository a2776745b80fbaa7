"""The audit of a ledger: each charge against its stored statement, and their sum against the totals."""

import json
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import Any

from dpbounds.accounting.balance import Price, float_below
from dpbounds.accounting.budget import Budget
from dpbounds.accounting.ledger import Contents, Entry, Ledger
from dpbounds.accounting.statement import FORMAT
from dpbounds.auditing.noise.completeness import ROUNDING, finding
from dpbounds.auditing.noise.findings import Assumption, Chain
from dpbounds.auditing.noise.report import Audit, delta_reached
from dpbounds.auditing.noise.stored import audit_statement, share_of
from dpbounds.calibration.plan import Numbers
from dpbounds.errors import InputError

_PRICED = "a mechanism, or a theorem of one's own, cost no more than it was charged"
_COMPLETE = "every release from the data was charged here, and made as its charge states"


def audit_budget(budget: Budget, contents: Contents | None = None) -> Audit:
    """Whether all the charges together are within the budget's (ε, δ), from one reading of its ledger."""
    balance, entries, statements, is_intact = contents or Ledger.open(budget.path).contents()
    totals = budget.epsilon, budget.delta
    assumptions = [finding("the ledger's checksum and running total hold", is_intact, "it has been changed")]
    chains, audited = [], cache(_audited)
    for number, (entry, statement) in enumerate(zip(entries, statements, strict=True), start=1):
        try:
            found = audited(statement)
        except InputError as error:
            raise InputError(f"ledger {budget.path}: charge {number}: {error}") from None
        assumptions += _findings(number, entry, found, budget)
        releases = () if found is None else found.releases
        constants = Numbers({"epsilon": entry.epsilon, "delta": entry.delta})
        purpose, share = f"{number}. {entry.label or 'no label'}", share_of(entry.cost, *totals)
        chains.append(Chain(f"charged at {entry.time}", constants, releases, (), purpose, entry.cost, share))
    assumptions.append(Assumption(_COMPLETE, "trusted"))

    def delta_at(epsilon: float) -> float:
        left, paid = Fraction(epsilon) - balance.paid.epsilon, balance.paid
        return 1.0 if left < 0 else delta_reached(paid.cost, paid.delta, float_below(left))

    if not (private := all(entry.private for entry in entries)):
        reached = math.inf, 1.0
    elif balance.after(Price()) is None:
        reached = max(balance.spent, math.nextafter(budget.epsilon, math.inf)), delta_at(budget.epsilon)
    else:
        reached = min(balance.spent, budget.epsilon), min(delta_at(budget.epsilon), budget.delta)
    return Audit(
        *reached,
        *totals,
        budget.neighbours,
        tuple(chains),
        tuple(dict.fromkeys(assumptions)),
        notes=("Where a charge was chosen after seeing earlier releases, only the claim itself is assured.",),
        delta_at=delta_at if private else None,
        unit=budget.unit,
    )


def _audited(statement: str) -> Audit | None:
    """The audit of a charge's statement, or None if the ledger holds too little to derive its cost again."""
    try:
        document: Any = json.loads(statement)
        if document["format"] != FORMAT or any(plan["setting"] == "custom" for plan in document["plans"]):
            return None
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("its statement cannot be read") from None
    return audit_statement(document)


def _findings(number: int, entry: Entry, found: Audit | None, budget: Budget) -> Iterator[Assumption]:
    yield finding("no charge was seeded", entry.private, f"charge {number} was: the seed reveals the noise")
    if found is None:
        yield Assumption(_PRICED, "trusted")
    elif entry.private:
        broken = [each.statement for each in found.assumptions if each.status == "violated"]
        reason = next(iter(broken), "its noise is too little")
        yield finding(
            "each statement passes its audit", found.passed, f"not that of charge {number}: {reason}"
        )
        same = (found.neighbours, found.unit) == (budget.neighbours, budget.unit)
        yield finding(
            "each statement has the budget's neighbours and unit", same, f"not that of charge {number}"
        )
        covered = sum(chain.cost for chain in found.chains) <= entry.cost * Fraction(1 + ROUNDING)
        yield finding("each charge covers the cost of its statement", covered, f"charge {number} is less")
        yield from (each for each in found.assumptions if each.status == "trusted")

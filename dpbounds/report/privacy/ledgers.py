"""What a report says of a ledger."""

import json
from collections.abc import Iterator
from contextlib import suppress

from dpbounds import digits
from dpbounds.accounting.allocation import epsilon_each
from dpbounds.accounting.budget import Budget
from dpbounds.accounting.ledger import Contents, Entry, Ledger
from dpbounds.auditing.noise.charges import audit_budget
from dpbounds.auditing.noise.findings import Chain
from dpbounds.auditing.noise.report import Audit
from dpbounds.report.privacy.page import Block, Rows
from dpbounds.report.privacy.sections import Subject

_ADAPTIVE = (
    "The figures with this noise, like the audited total, are for releases whose noise was fixed beforehand. "
    "If any was chosen after seeing an earlier result, rely on the claim alone. That also covers whatever is "
    "charged to this ledger later."
)


def of_ledger(budget: Budget) -> Subject:
    """From one reading, so that a charge made meanwhile is in all of the report or in none."""
    ledger = Ledger.open(budget.path)
    contents = ledger.contents()
    audit, left = audit_budget(budget, contents), epsilon_each(contents.balance, 1)
    facts = [
        ("Remaining", f"One more fit can have ε = {digits.down(left, 4)}" if left else "Nothing"),
        ("Ledger's id", ledger.id),
    ]
    elsewhere = "Any release from the same data that was not charged to this ledger."
    title = f"Privacy report: the ledger {budget.path.name}"
    return Subject(title, audit, facts, list(_releases(contents, audit)), [elsewhere], _ADAPTIVE)


def _releases(contents: Contents, audit: Audit) -> Iterator[Block]:
    if not contents.entries:
        yield "Nothing has been charged."
        return
    charges = zip(contents.entries, contents.statements, audit.chains, strict=True)
    rows = [(str(number), *_cells(*charge)) for number, charge in enumerate(charges, start=1)]
    yield Rows(("No.", "Time (UTC)", "Purpose", "Output", "ε", "δ", "Share", "Cost"), rows)
    yield (
        "The total is not the sum of these ε, because releases with Gaussian noise add up more slowly. "
        "Their shares of the budget do add. A cost is recomputed where the ledger holds the release's whole "
        "statement, and is otherwise taken as it was charged."
    )
    if digests := [(str(at), str(e.digest)) for at, e in enumerate(contents.entries, start=1) if e.digest]:
        yield "A digest identifies an output. A model's is also in its file, and in its own report."
        yield Rows(("No.", "Digest of the output"), digests)


def _cells(entry: Entry, statement: str, chain: Chain) -> tuple[str, ...]:
    return (
        str(entry.time)[:16].replace("T", " "),
        str(entry.label) or "Not recorded",
        _output(entry, statement),
        digits.up(entry.epsilon, 4),
        digits.up(entry.delta, 3),
        "-" if entry.pure_epsilon else f"{chain.share:.1%}",
        "SEEDED: not private" if not entry.private else "Recomputed" if chain.releases else "As charged",
    )


def _output(entry: Entry, statement: str) -> str:
    if entry.output:
        unfinished = "" if entry.digest else " (no finished output was recorded)"
        return f"{str(entry.output).capitalize()}, with the target {entry.target}{unfinished}"
    with suppress(KeyError, TypeError):
        return "; ".join(dict.fromkeys(part["title"] for part in json.loads(statement)["parts"]))
    return "Not recorded"

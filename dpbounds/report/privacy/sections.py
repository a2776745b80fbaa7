"""What every report says, from an audit. Each figure is rounded against the claim."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import NamedTuple

from dpbounds import digits
from dpbounds.auditing.noise.report import Audit
from dpbounds.auditing.noise.text import SHOWN_RATES, in_percent
from dpbounds.auditing.noise.trade_off import trade_off
from dpbounds.report.privacy.page import Block, Heading, Items, Picture, Rows, Verdict

_UNITS = {
    "record": "One record, which is one row of the table.",
    "person": "One person, with all the rows that have their id.",
}
_NEIGHBOURS = {
    "replace": "Replace: the results would be nearly as likely if one {} were changed to any other. "
    "How many there are is treated as public.",
    "add-remove": "Add or remove: the results would be nearly as likely if one {} were present or absent. "
    "How many there are is protected too.",
}
_SEVERAL = {"record": "rows", "person": "ids"}
_NOT_COVERED = (
    "What is true of the population. A result can show that a trait goes with a disease, and so say "
    "something about a person, whether or not they are in the data.",
    "What was treated as public: the names of columns, and declared ranges, categories and counts.",
    "Anything else computed from the records: exact scores, trial runs, preprocessing, and the warnings and "
    "errors that the data holder saw.",
    "The safety of the records themselves, and what running time or memory use may reveal.",
    "Whether the results are accurate or fair, and whether the processing is lawful.",
    "Forgery. Digests and checksums show accidents, but whoever can write a file can recompute them.",
)


class Subject(NamedTuple):
    """A ledger or a model: its audit, its own facts and releases, and what only it leaves uncovered."""

    title: str
    audit: Audit
    facts: Sequence[tuple[str, str]]
    releases: Sequence[Block]
    not_covered: Sequence[str]
    # What must hold for the noise's own limits to apply, besides those of the claim.
    proviso: str = ""


def blocks(subject: Subject) -> Iterator[Block]:
    """The page under its title."""
    audit = subject.audit
    yield from _verdict(audit)
    yield Heading("The guarantee")
    yield (
        "Differential privacy adds random noise, so that what is published depends little on any one "
        f"{audit.unit}. The number ε limits that dependence, and δ is a small allowance beyond the limit. "
        "Smaller is more private."
    )
    yield Rows(("Term", "Value"), [*_terms(audit), *subject.facts])
    yield from (Heading("What was released"), *subject.releases)
    yield from (Heading("What this means for an attacker"), *_attacker(audit, subject.proviso))
    yield Heading("What is assumed")
    yield "The audit reads no records and does not see the program run. It takes these on trust:"
    yield Items(
        [*_with_status(audit, "trusted"), "The software is correct, and its source of randomness is secure."]
    )
    if audit.passed and (checked := _with_status(audit, "checked")):
        yield from ("It confirmed these:", Items(checked))
    yield Heading("What is not covered")
    group = f"A person or family with k {_SEVERAL[audit.unit]}"
    several = f"{group}: their ε is up to k times as large, and δ grows."
    yield Items([*subject.not_covered, several, *_NOT_COVERED])
    yield Heading("Sign-off")
    roles = ("Data holder, for the assumptions", "Privacy officer")
    yield Rows(("Role", "Name", "Date", "Signature"), [(role, "", "", "") for role in roles])
    yield f"Audited by dpbounds {version('dpbounds')} on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC."


def _claim(audit: Audit) -> str:
    return f"ε = {audit.claimed_epsilon}, δ = {audit.claimed_delta}"


def _verdict(audit: Audit) -> Iterator[Block]:
    claim = f"{_claim(audit)} for each {audit.unit}"
    if audit.passed:
        yield Verdict(f"PASS. Under the assumptions below, these releases together meet {claim}.", True)
        return
    yield Verdict(f"{audit.verdict.upper()}. These releases are not shown to meet {claim}.", False)
    too_little = ["The noise is too little for the claim."] * (not audit.enough_noise)
    yield from ("These checks failed:", Items([*_with_status(audit, "violated"), *too_little]))


def _terms(audit: Audit) -> Iterator[tuple[str, str]]:
    yield "Claim", _claim(audit)
    total = f"ε = {digits.up(audit.epsilon, 4)} at that δ" if math.isfinite(audit.epsilon) else "No finite ε"
    yield "Total, audited again", total + ", had every check passed" * (audit.enough_noise and not audit)
    yield "Unit of privacy", _UNITS[audit.unit]
    yield "Neighbour relation", _NEIGHBOURS[audit.neighbours].format(audit.unit)


def _attacker(audit: Audit, proviso: str) -> Iterator[Block]:
    if not audit.passed:
        yield "The audit did not pass, so no limit on an attacker can be given."
        return
    yield (
        f"Suppose that an attacker sees these releases, knows all the data but one {audit.unit}, and must "
        f"guess whether that {audit.unit} was used, which would make it a member. No method can do better "
        "than the table shows. A real attacker seldom knows so much."
    )
    claim = trade_off([(audit.claimed_epsilon, audit.claimed_delta)], None)
    rates = [f"{100 * rate:g}%" for rate in SHOWN_RATES]
    found = (f"Members found, if {rate} of others are accused" for rate in rates)
    questions, guessing = ["Right guesses, at even odds", *found], ["50%", *rates]
    rows = zip(questions, guessing, in_percent(audit.trade_off), in_percent(claim), strict=True)
    yield Rows(("At most", "By chance", "With this noise", "From the claim alone"), list(rows))
    if proviso:
        yield proviso
    yield Picture(
        audit.plot(), "The share of members that a test can find, against the share of others it accuses"
    )
    yield "The nearer a curve is to the dotted line, the less an attacker can learn."


def _with_status(audit: Audit, status: str) -> list[str]:
    found = (each.statement for each in audit.assumptions if each.status == status and each.for_privacy)
    # A first word of one letter is a symbol, whose case matters.
    return [
        f"{text if text[1:2] == ' ' and text[0] != 'a' else text[0].upper() + text[1:]}." for text in found
    ]

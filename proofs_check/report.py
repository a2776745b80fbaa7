"""What a check found, as JSON, as SMT-LIB and as a tree."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from dpbounds.report.escaping import printable
from dpbounds.spec.statements import UNCHECKED
from proofs_check.prover.decision import IDENTITY
from proofs_check.prover.second_opinion import CONFIRMED, DISAGREES, UNDECIDED
from proofs_check.prover.steps import ASSUMED, PROVED, REFUTED, STATUSES, UNKNOWN
from proofs_check.results import Result, Slack, Tree


@dataclass(frozen=True)
class Report:
    """The results of a check. Index it by a step's id; print it for the tree.

    Args:
        steps: The verdict on each step.
        theorems: The top of each tree.
        slack: How far each constant can fall, if that was asked for.
        bounds: For a theorem of one's own, the top of each utility bound's tree.
    """

    steps: tuple[Result, ...]
    theorems: tuple[Tree, ...]
    slack: tuple[Slack, ...] = ()
    bounds: tuple[Tree, ...] = ()

    def __getitem__(self, id: str) -> Result:
        return self._by_id[id]

    @cached_property
    def _by_id(self) -> dict[str, Result]:
        return {each.id: each for each in self.steps}

    @property
    def failures(self) -> list[Result]:
        """Steps that are unknown or refuted, except errata that have a proved repair and support nothing."""
        relied_on = {id for each in self.steps for id in each.rests_on}

        def excused(each: Result) -> bool:
            return each.repair is not None and self[each.repair].status == PROVED and each.id not in relied_on

        return [s for s in self.steps if s.status == UNKNOWN or (s.status == REFUTED and not excused(s))]

    @property
    def ok(self) -> bool:
        """Whether nothing failed."""
        return not self.failures

    @property
    def counts(self) -> dict[str, int]:
        """How many steps have each status, and how much of what joins them is checked.

        A step's hypotheses are open unless every step above it meets them through a checked link.
        """
        links = [(self.link(upper.id, id), id) for upper in self.steps for id in upper.rests_on]
        kinds = Counter(kind for kind, _ in links)
        tops = {id for tree in (*self.theorems, *self.bounds) for id in tree.rests_on}
        loose = tops | {id for kind, id in links if kind == "drawn"}
        opinions = Counter(each.second_opinion for each in self.steps)
        return {
            **{status: sum(each.status == status for each in self.steps) for status in STATUSES},
            "identities": sum(each.detail == IDENTITY for each in self.steps),
            **{f"links_{kind}": kinds[kind] for kind in ("checked", "drawn", "to_assumptions", "to_facts")},
            "open_hypotheses": sum(len(s.goal.given) for s in self.steps if s.goal and s.id in loose),
            "confirmed": opinions[CONFIRMED],
            "unconfirmed": opinions[UNDECIDED],
            "disagreements": opinions[DISAGREES],
        }

    def link(self, upper: str, lower: str) -> str:
        """The kind of a link: "checked", "drawn", "to_assumptions", or "to_facts" about roots and logarithms.

        Args:
            upper: The id of a step.
            lower: The id of a step directly beneath it.
        """
        if self[lower].status == ASSUMED:
            return "to_assumptions"
        if lower in self[upper].using:
            return "checked"
        return "to_facts" if lower.startswith("facts.") else "drawn"

    def beneath(self, *ids: str) -> list[Result]:
        """These steps and all that they rest on.

        Args:
            *ids: The ids of the steps.
        """
        reached, waiting = set(ids), list(ids)
        while waiting:
            new = set(self[waiting.pop()].rests_on) - reached
            reached |= new
            waiting += new
        return [each for each in self.steps if each.id in reached]

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {
            "ok": self.ok,
            "counts": self.counts,
            "failures": [each.id for each in self.failures],
            "theorems": [self._theorem(tree) for tree in self.theorems],
            "bounds": [self._bound(tree) for tree in self.bounds],
            "steps": [each.to_dict() for each in self.steps],
            "slack": [asdict(each) for each in self.slack],
        }

    def smtlib(self) -> str:
        """Every step's questions as one SMT-LIB file. A comment before each gives its step and status."""
        questions = (f"; {s.id!a} is {s.status}\n{script}" for s in self.steps for script in s.smtlib)
        return "(reset)\n".join(questions)

    def _bound(self, tree: Tree) -> dict[str, Any]:
        proved = all(self[id].status == PROVED for id in tree.rests_on)
        found = {key: value for key, value in self._theorem(tree).items() if key != "privacy"}
        return found | {"status": PROVED if proved else UNCHECKED}

    def _theorem(self, tree: Tree) -> dict[str, Any]:
        under = self.beneath(*tree.rests_on)
        statuses = {each.status for each in under}
        status = next((each for each in (REFUTED, UNKNOWN) if each in statuses), PROVED)
        if status == PROVED and any(each.id.startswith("declared.") for each in under):
            status = ASSUMED  # The theorem states something that the rules would otherwise derive.
        return {
            "id": tree.id,
            "statement": tree.statement,
            "provisos": list(tree.provisos),
            "rests_on": list(tree.rests_on),
            "assumes": [each.id for each in under if each.status == ASSUMED],
            "privacy": None if tree.rules is None else {"status": status, "rules": list(tree.rules)},
        }

    def text(self, formulas: bool = False) -> str:
        """Each theorem's tree, with a step written out the first time that it appears.

        Args:
            formulas: Whether to show every step's hypotheses and claims.
        """
        lines: list[str] = []
        shown: set[str] = set()
        for tree in (*self.theorems, *self.bounds):
            if tree.statement:
                lines.append(f"{tree.id}: {printable(tree.statement)}{_provided(tree.provisos)}")
                lines.append(f"  ({_summary(self.beneath(*tree.rests_on))})")
            indent = "  " if tree.statement else ""
            lines += [*_branches(self, tree.rests_on, indent, shown, formulas, None), ""]
        if self.slack:
            lines.append("How far each constant can be lowered, with the others as printed")
            for each in self.slack:
                values = f"{each.printed:g} -> {each.lowest:g}"
                lines.append(f"  {each.constant:<26}{values:<16}{each.binding_step or 'no step needs it'}")
            lines.append("")
        lines += _totals(self.counts)
        failed = ", ".join(each.id for each in self.failures)
        # The library's own theorems are too many for one line, and each has its provisos on its own.
        own = dict.fromkeys(
            each for tree in self.theorems if tree.id.startswith("own.") for each in tree.provisos
        )
        unproved = [tree for tree in self.bounds if self._bound(tree)["status"] != PROVED]
        verdict = f"FAILED: {failed}" if failed else f"No failures{_provided(own)}."
        verdict += "".join(f" {printable(tree.statement)}." for tree in unproved if not failed)
        lines.append(f"{_summary(list(self.steps))}. {verdict}")
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.text()


def _provided(provisos: Collection[str]) -> str:
    return f", provided that: {printable('; '.join(provisos))}" if provisos else ""


def _branches(
    report: Report, ids: tuple[str, ...], indent: str, shown: set[str], formulas: bool, upper: str | None
) -> Iterator[str]:
    again = []
    for id in ids:
        drawn = " (drawn link)" if upper is not None and report.link(upper, id) == "drawn" else ""
        if id in shown:
            # Nearly every step uses the facts about roots and logarithms.
            if formulas or not id.startswith("facts."):
                again.append((id if report[id].status == PROVED else f"{id} [{report[id].status}]") + drawn)
            continue
        shown.add(id)
        result = report[id]
        identity = " (identity)" if result.detail == IDENTITY else ""
        yield f"{indent}[{result.status}] {id}: {result.statement}{identity}{drawn}"
        yield from (f"{indent}|   {line}" for line in _notes(result, formulas))
        yield from _branches(report, result.rests_on, f"{indent}|   ", shown, formulas, id)
        if result.repair:
            yield f"{indent}|   repaired by {result.repair} [{report[result.repair].status}]"
            if result.repair not in shown:
                yield from _branches(report, (result.repair,), f"{indent}|   ", shown, formulas, None)
    if again:
        yield f"{indent}as above: {', '.join(again)}"


def _notes(result: Result, formulas: bool) -> Iterator[str]:
    if result.goal and (formulas or (result.status in (REFUTED, UNKNOWN) and not result.repair)):
        yield from (f"given {each}" for each in result.goal.given)
        yield from (f"claim {each}" for each in result.goal.claims)
    if result.source and result.status != PROVED:
        yield f"source: {result.source}"
    if result.counterexample is not None:
        point = ", ".join(f"{name} = {value}" for name, value in result.counterexample.items())
        yield f"counterexample: {point or 'any point'}; {result.detail}"
    elif result.status == UNKNOWN:
        yield result.detail


def _totals(counts: dict[str, int]) -> Iterator[str]:
    yield (
        "Links between steps: {links_checked} checked, {links_drawn} only drawn; {links_to_assumptions} more "
        "lead to assumptions.\n"
        "Open hypotheses: {open_hypotheses}. Proved steps that are identities: {identities}."
    ).format_map(counts)
    if counts["confirmed"] or counts["unconfirmed"] or counts["disagreements"]:
        opinions = "cvc5: {confirmed} confirmed, {unconfirmed} undecided, {disagreements} disputed."
        yield opinions.format_map(counts)


def _summary(results: list[Result]) -> str:
    counts = Counter(each.status for each in results)
    return ", ".join(f"{counts[status]} {status}" for status in STATUSES if counts[status])

"""`dpbounds ledger`: show a budget, or start one."""

import os
from collections.abc import Iterator
from typing import Annotated, Any

from dpbounds import Budget, InputError, digits
from dpbounds.report.escaping import printable
from dpbounds_cli import display, options
from dpbounds_cli.options import argument, flag


def ledger(
    file: Annotated[str, argument("The ledger file.")],
    epsilon: Annotated[float | None, flag("The total epsilon of a new ledger.")] = None,
    delta: Annotated[float | None, flag("Its total delta.")] = None,
    neighbours: Annotated[str | None, flag("replace (the default) or add-remove.")] = None,
    unit: Annotated[str | None, flag("record (the default) or person.")] = None,
    reserve_epsilon: Annotated[
        float | None, flag("A part of epsilon to keep for pure releases, such as Laplace counts.")
    ] = None,
    reserve_delta: Annotated[
        float | None, flag("A part of delta to keep for releases that are not Gaussian.")
    ] = None,
    split: Annotated[int | None, flag("Also give the epsilon for each of so many equal fits.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show what a privacy budget has spent. With --epsilon and --delta, create it if it does not exist."""
    if split is not None and split < 1:
        raise InputError(f"split must be at least 1; got {split}")
    terms = options.given(
        neighbours=neighbours, unit=unit, reserve_epsilon=reserve_epsilon, reserve_delta=reserve_delta
    )
    budget = _budget(file, epsilon, delta, terms)
    document = budget.to_dict()
    if split is not None:
        document["split"] = {"fits": split, **budget.split(split)}
    display.show(as_json, document, *_lines(document))


def _budget(file: str, epsilon: float | None, delta: float | None, terms: dict[str, Any]) -> Budget:
    exists = os.path.lexists(os.path.expanduser(file))
    if epsilon is not None and delta is not None:
        if exists:
            held = Budget.open(file)
            terms = {"neighbours": held.neighbours, "unit": held.unit} | terms
        return Budget(epsilon=epsilon, delta=delta, ledger=file, **terms)
    if terms or (epsilon, delta) != (None, None):
        raise InputError("a ledger's totals need both --epsilon and --delta")
    if not exists:
        raise InputError(f"ledger {file} is missing; to create it, give --epsilon and --delta")
    return Budget.open(file)


def _lines(document: dict[str, Any]) -> Iterator[str]:
    yield "Budget: epsilon={epsilon}, delta={delta}, neighbours {neighbours}".format(**document)
    if document["unit"] != "record":
        yield f"Unit of privacy: {document['unit']}"
    yield f"Spent: epsilon={digits.up(document['spent'])}"
    yield f"Remaining for one more fit: epsilon={digits.down(document['remaining'])}"
    if document["reserve_epsilon"]:
        yield f"Reserved for pure releases: epsilon={document['reserve_epsilon']}"
    if (document["reserve_delta"] or 0) > 1e-12 * document["delta"]:
        left = digits.down(document["extra_delta_left"])
        yield f"Reserved for other mechanisms: delta={document['reserve_delta']}, with {left} left"
    if split := document.get("split"):
        yield f"For each of {split['fits']} equal fits: epsilon={digits.down(split['epsilon'])}"
    if entries := document["entries"]:
        header = ("time", "epsilon", "delta", "share", "noise", "label")
        yield "\n" + display.columns([header, *map(_row, entries)])
    if not document["private"]:
        yield "\nA seeded release is not private: the totals hold only if it was never shared."


def _row(entry: dict[str, Any]) -> tuple[str, ...]:
    about = f" ({entry['output']}, target {entry['target']})" if entry["output"] else ""
    label = printable(f"{entry['label']}{about}")
    share = "-" if entry["pure_epsilon"] else f"{entry['share']:.2%}"
    noise = "secure" if entry["private"] else "seeded"
    return entry["time"], digits.up(entry["epsilon"]), digits.up(entry["delta"]), share, noise, label

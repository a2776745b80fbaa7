"""What the commands that spend a budget on a table share: their flags, and what they say of the ledger."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from dpbounds import Budget, InputError, digits
from dpbounds_cli import options
from dpbounds_cli.options import flag

# Errors of `solvers.tabular` quote its keywords, each of which is a flag here.
_KEYWORD = re.compile(r"`(\w+)`")
_budget = partial(flag, panel="Budget")
Ledger = Annotated[Path | None, _budget("The ledger to charge. It is created if absent.")]
Label = Annotated[str | None, _budget("What the release is for, to keep in the ledger.", "TEXT")]
_Total = Annotated[float | None, _budget("A new ledger's total; by default this release's.")]
Seed = Annotated[int | None, flag("Makes the noise reproducible, and NOT private.")]
ExactIds = Annotated[
    bool, flag("Match ids only as written, so that Ab and aB are two people.", name="--exact-ids")
]
EPSILON, DELTA = (flag(options.PARAMETERS[name]) for name in ("epsilon", "delta"))


def _charge(
    person: Annotated[
        str | None, flag("The column of ids, to protect people and not rows.", "COLUMN")
    ] = None,
    exact_ids: ExactIds = False,
    seed: Seed = None,
    scheduler: Annotated[str | None, flag("A Dask scheduler whose workers read Parquet.", "ADDRESS")] = None,
    neighbours: Annotated[str | None, _budget("replace, the default, or add-remove with --public-n.")] = None,
    public_n: Annotated[str | None, _budget("A public number near the count of records.", "N")] = None,
    ledger: Ledger = None,
    label: Label = None,
    budget_epsilon: _Total = None,
    budget_delta: _Total = None,
) -> dict[str, Any]:
    """The flags that are given, as keywords of `solvers.tabular`."""
    given = options.given(**locals() | {"exact_ids": exact_ids or None})
    return given if public_n is None else given | {"public_n": options.number("--public-n", public_n)}


flags = options.flag_group("charge", _charge)


@contextmanager
def charging(command: Callable[..., None], charge: dict[str, Any]) -> Iterator[None]:
    """Name flags in errors, and say so if a ledger is created or the work is interrupted."""

    def as_flag(quoted: re.Match[str]) -> str:
        return f"--{quoted[1].replace('_', '-')}" if quoted[1] in command.__annotations__ else quoted[0]

    ledger = charge["ledger"].expanduser() if charge.get("ledger") else None
    result = "model" if command.__name__ == "fit" else command.__name__
    is_new = ledger is not None and not os.path.lexists(ledger)
    # A command prints for itself what the library would log.
    logging.getLogger("dpbounds").addHandler(silent := logging.NullHandler())
    try:
        yield
    except InputError as error:
        raise InputError(_KEYWORD.sub(as_flag, str(error))) from None
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt):
            kept = " A charge that was already made stays in the ledger." * (ledger is not None)
            print(f"Interrupted: no {result} was written.{kept}", file=sys.stderr)
        # They say where a release has been kept.
        for note in getattr(error, "__notes__", ()):
            print(note, file=sys.stderr)
        raise
    finally:
        logging.getLogger("dpbounds").removeHandler(silent)
        if ledger and is_new and os.path.exists(ledger):
            budget = Budget.open(ledger)
            totals = f"epsilon={budget.epsilon}, delta={budget.delta}"
            if "budget_epsilon" in command.__annotations__ and "budget_epsilon" not in charge:
                totals += f"; for more than this one {command.__name__}, start a ledger with --budget-epsilon"
            print(f"Created the ledger {ledger} with a budget of {totals}.", file=sys.stderr)


@contextmanager
def printing(text: str, name: str) -> Iterator[None]:
    """Print a release in the block. If standard output will not take it, it is kept as a file like `name`."""
    from solvers.tabular.models.outputs import kept_on_failure

    with kept_on_failure(text, name):
        try:
            yield
            sys.stdout.flush()
        except OSError as error:
            # What is still in the buffer would fail again at exit.
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise InputError(f"standard output cannot be written: {error.strerror}") from None


def ledger_state(ledger: Path | None) -> dict[str, float] | None:
    """The totals, what is spent and what remains."""
    if ledger is None or not ledger.expanduser().exists():
        return None
    budget = Budget.open(ledger)
    return {name: getattr(budget, name) for name in ("epsilon", "delta", "spent", "remaining")}


def claim_of(statement: dict[str, Any]) -> dict[str, Any]:
    return {name: statement[name] for name in ("epsilon", "delta", "neighbours", "unit", "private")}


def privacy_lines(claim: dict[str, Any], state: dict[str, float] | None) -> Iterator[str]:
    terms = "epsilon={epsilon}, delta={delta}, neighbours {neighbours}".format(**claim)
    terms += ", unit person" * (claim.get("unit") == "person")
    yield f"Privacy: {terms}" if claim["private"] else f"NOT PRIVATE: seeded, with the noise for {terms}"
    if claim.get("ids"):
        yield claim["ids"]
    if state:
        spent, remaining = digits.up(state["spent"]), state["remaining"]
        left = f"one more fit can have epsilon={digits.down(remaining)}" if remaining else "nothing remains"
        yield f"Ledger: spent epsilon={spent} of {state['epsilon']}; {left}"

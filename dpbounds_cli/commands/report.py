"""`dpbounds report`: one page for a privacy officer."""

from pathlib import Path
from typing import Annotated

import typer

from dpbounds_cli import display, options
from dpbounds_cli.options import argument, flag


def report(
    source: Annotated[Path, argument("A ledger, or a file from dpbounds fit.", "LEDGER_OR_MODEL")],
    out: Annotated[Path, flag("The page to write: .html or .md.")],
    as_json: options.Json = False,
) -> None:
    """Audit a ledger or a model, and write a page for a privacy officer. Exits with 1 if the audit fails."""
    from solvers import tabular

    audit = tabular.report(source, out=out)
    display.show(as_json, {"report": str(out), **audit.to_dict()}, f"Wrote {out}", audit.summary)
    if not audit.passed:
        raise typer.Exit(1)

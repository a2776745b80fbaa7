"""`dpbounds score`: how well a model predicts a file's targets."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from dpbounds.errors import InputError
from dpbounds.report.escaping import printable
from dpbounds_cli import charging, display, layout, options
from dpbounds_cli.options import argument, flag

_NOT_PRIVATE = "Scores on private data are not private: they have no noise, and no budget covers them."


@layout.file_flags
def score(
    file: Any,
    model: options.ModelFile,
    data: Annotated[Path, argument("Records with their targets.")],
    epsilon: Annotated[float | None, flag("Add noise, so that the figures may be published.")] = None,
    delta: Annotated[float | None, charging.DELTA] = None,
    person: Annotated[
        str | None, flag("The column of ids, to protect people; by default the model's.", "COLUMN")
    ] = None,
    exact_ids: charging.ExactIds = False,
    neighbours: Annotated[str | None, flag("replace or add-remove; by default the model's.")] = None,
    plot: Annotated[
        Path | None, flag("Draw accuracy against the gaps between groups: .pdf, .svg or .png.")
    ] = None,
    beside: Annotated[
        list[Path] | None, flag("Another model for --plot. Repeat it for more.", "MODEL")
    ] = None,
    ledger: charging.Ledger = None,
    label: charging.Label = None,
    seed: charging.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Print a model's accuracy, AUC and gaps, or its R squared. Without --epsilon they are not private."""
    flags = dict(locals())
    from dpbounds_cli.progress import progress
    from solvers.tabular import load_model
    from solvers.tabular.files.schema.summary import id_rule
    from solvers.tabular.people import scored_by

    if beside and plot is None:
        raise InputError("--beside adds a model to the plot: give --plot too")
    if plot is not None and epsilon is not None:
        raise InputError("--plot draws exact scores. For private ones, pass them to tabular.plot_fairness")
    with charging.charging(score, flags), progress() as report:
        loaded = load_model(model)
        figures = loaded.score(**options.taken_by(loaded.score, flags), progress=report)
    if figures.get("unit") == "person":
        figures["ids"] = id_rule(scored_by(loaded.schema, person, exact_ids))
    if plot is not None:
        _draw(model, figures, beside or [], data, file, plot)
    if epsilon is None:
        _show_exact(figures, as_json)
        return
    with charging.printing(json.dumps(figures), "score.json"):
        rows = [(name, _with_interval(figures, name)) for name in figures if f"{name}_interval" in figures]
        state = charging.ledger_state(ledger)
        lines = display.columns(rows, indent=""), *charging.privacy_lines(figures, state)
        display.show(as_json, {**figures, "ledger": state}, *lines)


def _draw(model: Path, figures: dict[str, Any], others: list[Path], data: Path, file: Any, out: Path) -> None:
    from solvers.tabular import load_model, plot_fairness
    from solvers.tabular.models.outputs import check_output

    for each in (model, *others):
        check_output(out, {"model": each, "data": data})
    scores = {str(model): [figures]}
    scores |= {str(each): [load_model(each).score(data, file=file)] for each in others}
    for name, (found,) in scores.items():
        if found.get("equalized_odds_gap") is None:
            raise InputError(
                f"{name} has no gaps to plot. That takes two classes, a model fitted with --group, and "
                "records of two or more groups"
            )
    plot_fairness(scores, out=out)
    print(f"Wrote {out}", file=sys.stderr)


def _with_interval(figures: dict[str, Any], name: str) -> str:
    value, low, high = (
        "unknown" if x is None else f"{x:.4f}" for x in (figures[name], *figures[f"{name}_interval"])
    )
    return f"{value}  ({figures['confidence']:.0%} interval: {low} to {high})"


def _show_exact(figures: dict[str, Any], as_json: bool) -> None:
    if as_json:
        display.print_json({**figures, "note": _NOT_PRIVATE})
        return
    worst, records = figures.pop("worst_group", None), figures.pop("records")
    rows = [(name, "undefined for these records" if x is None else f"{x:.4f}") for name, x in figures.items()]
    if worst:
        cell = "{group}, class {class} ({records:,} records)".format(**worst)
        rows.append(("worst_group", printable(cell)))
    print(display.columns([*rows, ("records", f"{records:,}")], indent=""))
    print(_NOT_PRIVATE)

"""`dpbounds predict`: a model's prediction for each record of a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dpbounds_cli import display, layout, options
from dpbounds_cli.options import argument, flag
from solvers import tabular

_CELLS_AT_ONCE = 2**17


@layout.file_flags
def predict(
    file: Any,
    model: options.ModelFile,
    data: Annotated[Path, argument("Records; the target may be absent.")],
    out: Annotated[Path | None, flag("The CSV file to write, in place of printing it.")] = None,
    as_json: options.Json = False,
) -> None:
    """Predict each record, as CSV in the file's order. A prediction is as sensitive as its record."""
    from dpbounds_cli.progress import progress
    from solvers.tabular.files import predictions_csv, write_atomically
    from solvers.tabular.models.outputs import check_output
    from solvers.tabular.models.predictions import prediction_columns

    if out is not None:
        check_output(out, {"model": model, "data": data})
    loaded = tabular.load_model(model)
    with progress() as report:
        scores = loaded.scores(data, file=file, progress=report)
    step = _CELLS_AT_ONCE // scores.shape[1]
    pieces = (
        predictions_csv(prediction_columns(loaded, scores[start : start + step]), header=start == 0)
        for start in range(0, len(scores), step)
    )
    if out is not None:
        write_atomically(out, pieces)
        count = len(scores)
        display.show(as_json, {"records": count, "out": str(out)}, f"Wrote {out}: {count:,} predictions")
    elif as_json:
        columns = {name: column.tolist() for name, column in prediction_columns(loaded, scores).items()}
        display.print_json({"records": len(scores), "predictions": columns.pop("prediction"), **columns})
    else:
        # As bytes, so that redirected output is the same UTF-8 as --out gives.
        for piece in pieces:
            typer.echo(piece.encode(), nl=False)

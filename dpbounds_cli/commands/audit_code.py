"""`dpbounds audit-code`: attack a training function, and bound its ε from below."""

import contextlib
import sys
import zipfile
from typing import Annotated, Any

import typer

import dpbounds
from dpbounds import InputError
from dpbounds.report import plots
from dpbounds_cli import display, options, user_code
from dpbounds_cli.options import argument, flag, value


def audit_code(
    target: Annotated[str, argument("Called as FUNCTION(X, y).", "FILE.py:FUNCTION")],
    epsilon: Annotated[str | None, value("The claimed privacy loss.")] = None,
    delta: Annotated[str | None, value("The claimed additive slack in the guarantee; may be 0.")] = None,
    neighbours: Annotated[str, flag("replace, or add-remove.", "NAME")] = "replace",
    sensitivity: Annotated[str | None, value("The claimed Euclidean sensitivity of the output.")] = None,
    shape: Annotated[str | None, flag("Build data of this many rows and columns.", "N,D")] = None,
    data: Annotated[str | None, flag("Or plant canaries in these arrays X and y.", "FILE.npz")] = None,
    pair: Annotated[tuple[str, str] | None, flag("Or use these two neighbours.", "A.npz B.npz")] = None,
    data_norm: Annotated[str | None, value("The declared bound on the norm of a row.")] = None,
    labels: Annotated[str | None, flag("The classes, or the two ends of a range.", "A,B[,...]")] = None,
    within_norm: Annotated[bool, flag("Try no row beyond the norm.", name="--within-norm")] = False,
    noise_free: Annotated[
        str | None, flag("The same training with its noise off or its seed fixed.", "[FILE.py:]FUNCTION")
    ] = None,
    runs: Annotated[str, value("Calls to the function, in all.")] = "10000",
    confidence: options.Confidence = "0.99",
    plot: options.TradeOff = None,
    as_json: options.Json = False,
) -> None:
    """Run training code on neighbouring data sets. Exits with 1 if that refutes its privacy."""
    arguments = options.one_number_each(epsilon=epsilon, delta=delta, sensitivity=sensitivity)
    arguments |= options.one_number_each(data_norm=data_norm, runs=runs, confidence=confidence)
    arguments |= {
        "shape": None if shape is None else options.numbers("shape", shape),
        "data": None if data is None else _arrays(data),
        "pair": None if pair is None else [_arrays(path) for path in pair],
        "labels": None if labels is None else _labels(labels),
    }
    if plot is not None:
        plots.file_format(plot)
    with user_code.running() as module:
        train = user_code.function(module, target)
        if noise_free is not None:
            own_file = "" if ":" in noise_free else f"{target.rpartition(':')[0]}:"
            arguments["noise_free"] = user_code.function(module, own_file + noise_free)
        report = dpbounds.audit_code(train, neighbours=neighbours, beyond_norm=not within_norm, **arguments)
    display.show(as_json, report.to_dict(), report)
    if plot is not None:
        try:
            report.plot(plot)
        except OSError as error:
            # The report is out, so this must not add a second JSON object or hide a failed audit.
            print(f"Error: {plot}: {error.strerror}", file=sys.stderr)
            raise typer.Exit(2 if report.passed else 1) from None
    if not report.passed:
        raise typer.Exit(1)


def _labels(text: str) -> list[Any]:
    parts = [part.strip() for part in text.split(",")]
    if not all(parts):
        raise InputError(f"labels must be a comma list with no empty label; got {text[:80]!r}")
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return [kind(part) for part in parts]
    return parts


def _arrays(path: str) -> tuple[Any, Any]:
    import numpy as np

    with open(path, "rb") as file:
        try:
            arrays = np.lib.npyio.NpzFile(file, allow_pickle=False)
            return arrays["X"], arrays.get("y")
        except (KeyError, ValueError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{path} must be written by numpy.savez(path, X=X, y=y), with no objects"
            ) from None

"""`dpbounds plot`: noise and bounds against an input, a plan's ε–δ curve, or a model's effects."""

from pathlib import Path
from typing import Annotated, Any

import dpbounds
from dpbounds import validation
from dpbounds.accounting.keywords import SETTINGS, USUAL_NEIGHBOURS
from dpbounds.accounting.mixture import Calibration
from dpbounds.auditing.noise.trade_off import trade_off
from dpbounds.errors import InputError
from dpbounds.report import plots
from dpbounds.report.profiles import labelled_profiles
from dpbounds.report.tables.grid import checked_grid
from dpbounds.report.tables.mechanisms import mechanism_grid
from dpbounds.report.tables.sweep import plan_at
from dpbounds.spec.catalogue import METHODS
from dpbounds_cli import options
from dpbounds_cli.commands.table import Calibrations, Relations, Repeats, Sigmas, swept
from dpbounds_cli.options import argument, flag

_KIND = (
    "noise: sigma and the bounds against one number. privacy: the plan's epsilon-delta curve. "
    "trade-off: what a membership test can achieve."
)
_SUBJECT = f"A file from dpbounds fit, or one of {', '.join(METHODS)}."
_COLUMN = "For a model: a column to draw. Repeat it for more; by default those with the widest effects."
_AGAINST = "The number on the horizontal axis; by default the first that is a comma list."


@options.mechanism_flags
def plot(
    parameters: dict[str, str],
    out: Annotated[Path, flag("The file to write: .pdf, .svg or .png.")],
    setting: Annotated[str | None, argument(_SUBJECT, "[SETTING|MODEL.json]")] = None,
    theorem: options.TheoremFiles = None,
    own: options.OwnSymbols = None,
    kind: Annotated[str, flag(_KIND)] = "noise",
    against: Annotated[str | None, flag(_AGAINST)] = None,
    calibration: Calibrations = "tight",
    method: options.Method = None,
    neighbours: Relations = None,
    sigma: Sigmas = None,
    repeats: Repeats = None,
    column: Annotated[list[str] | None, flag(_COLUMN)] = None,
) -> None:
    """Plot noise and bounds over a range, such as --n 1e3,1e8, a privacy curve, or a model's effects."""
    if setting and setting not in (*METHODS, *SETTINGS) and (Path(setting).suffix or Path(setting).exists()):
        given = [*parameters.values(), against, method, neighbours, sigma, repeats, theorem or own or None]
        if any(each is not None for each in given) or (kind, calibration) != ("noise", "tight"):
            raise InputError("a model is drawn from its file alone: give only --out and --column")
        from solvers.tabular import plot_effects

        plot_effects(setting, columns=column or None, out=out)
        print(f"Wrote {out}")
        return
    if column:
        raise InputError("--column is for the plot of a model file")
    validation.choice("kind", kind, ("noise", "privacy", "trade-off"))
    plots.file_format(out)
    subject = options.compared(setting, theorem)
    if "against" in (symbols := options.own_symbols(subject, own)):
        raise InputError("against is an option of plot; use another name for the symbol")
    numbers = {**parameters, **symbols, "sigma": sigma, "repeats": repeats}
    inputs = swept(numbers, {"calibration": calibration, "method": method, "neighbours": neighbours})
    if kind == "noise":
        figure = plots.noise(subject, against=against and against.replace("-", "_"), **inputs)
    elif against is not None:
        raise InputError("--against is for --kind noise")
    elif kind == "privacy":
        figure = plots.privacy_curve(*_plans(subject, inputs))
    else:
        curves = labelled_profiles(_plans(subject, inputs))
        figure = plots.membership({label: trade_off([], delta_at) for label, delta_at in curves})
    plots.save(figure, out)
    print(f"Wrote {out}")


def _plans(setting: Any, inputs: dict[str, Any]) -> list[dpbounds.Plan | Calibration]:
    mechanism = isinstance(setting, str) and setting in SETTINGS
    checked = mechanism_grid if mechanism else checked_grid
    grid = checked(setting, {"method": None, "neighbours": USUAL_NEIGHBOURS, **inputs}, plots.MOST_CURVES)
    if mechanism and "epsilon" not in inputs:
        raise InputError("this kind of plot needs epsilon; to draw a noise of your own, use audit --plot")
    if mechanism:
        return [dpbounds.calibrate(setting, **combination) for combination in grid]
    return [plan_at(grid.theorems[combination["method"]], combination) for combination in grid]

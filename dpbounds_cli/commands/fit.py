"""`dpbounds fit`: a private model from a file."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from dpbounds_cli import charging, display, layout, options
from dpbounds_cli.options import argument, flag
from solvers import tabular

_method = partial(flag, panel="Method")


@layout.file_flags
@charging.flags
def fit(
    file: Any,
    charge: dict[str, Any],
    data: Annotated[Path, argument("The private records.")],
    epsilon: Annotated[float, charging.EPSILON],
    delta: Annotated[float, charging.DELTA],
    out: Annotated[Path, flag("The model file to write.")],
    target: Annotated[
        str | None, flag("The column to predict. What no schema declares is then found privately.")
    ] = None,
    schema: Annotated[
        Path | None, flag("The records' public description. With --target, any part of it.")
    ] = None,
    task: Annotated[
        str | None,
        flag(
            "logistic (the default for classes), svm, auc, worst-group or fair; for a number huber "
            "(the default), least-squares, poisson or quantile."
        ),
    ] = None,
    group: Annotated[str | None, flag("The column of groups, for fair or worst-group.", "COLUMN")] = None,
    constraint: Annotated[
        str | None, flag("For --task fair: demographic-parity (the default) or equalized-odds.")
    ] = None,
    slack: Annotated[
        float | None, flag("For --task fair: the largest gap between groups; by default 0.02.")
    ] = None,
    quantile: Annotated[
        float | None, flag("For --task quantile: the one to predict; by default 0.5.")
    ] = None,
    method: Annotated[str, _method("iterated, or the paper's one-shot or phased.")] = "iterated",
    mu: Annotated[float | None, _method("A ridge on the mean loss; for phased, the base weight.")] = None,
    calibration: Annotated[str, _method("tight, or paper for the printed noise.")] = "tight",
    solver: Annotated[str | None, _method("A base method, such as svrg; by default the fastest.")] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a differentially private model, and write it with its privacy statement."""
    constraint = constraint and constraint.replace("-", "_")
    arguments = options.taken_by(tabular.fit, locals(), **charge)
    from dpbounds_cli.progress import progress
    from solvers.tabular.files.schema.summary import id_rule, summary

    with charging.charging(fit, charge), progress() as report:
        model = tabular.fit(**arguments, progress=report)
    claim = charging.claim_of(model.privacy) | options.given(ids=id_rule(model.schema))
    state, read, lines = charging.ledger_state(charge.get("ledger")), {}, []
    if target is not None:
        read = {"target": model.schema.target.name, "classes": list(model.schema.classes)}
        read["columns"], lines = model.schema.to_dict()["column"], [summary(model.schema)]
    lines += [f"Wrote {out}: {model.task} model of {model.schema.width:,} features"]
    document = {"model": str(out), "task": model.task, **read, **claim, "ledger": state}
    display.show(as_json, document, *lines, *charging.privacy_lines(claim, state))

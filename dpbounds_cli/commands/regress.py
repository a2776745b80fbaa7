"""`dpbounds regress`: a table of private coefficients, with their intervals."""

import json
import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from dpbounds import InputError
from dpbounds_cli import charging, display, layout, options
from dpbounds_cli.options import argument, flag
from solvers import tabular

_FORMATS = ("text", "markdown", "latex", "csv", "json")


_output, _planning = partial(flag, panel="Output"), partial(flag, metavar="N", panel="Before spending")


@layout.file_flags
@charging.flags
def regress(
    file: Any,
    charge: dict[str, Any],
    epsilon: Annotated[float, charging.EPSILON],
    delta: Annotated[float, charging.DELTA],
    data: Annotated[Path | None, argument("The private records.")] = None,
    formula: Annotated[str | None, argument('Such as "y ~ a + log(b) + a:b".')] = None,
    family: Annotated[str, flag("linear, logistic, poisson or quantile.")] = "linear",
    quantile: Annotated[float | None, flag("For --family quantile; by default 0.5.")] = None,
    exposure: Annotated[str | None, flag("For --family poisson: the times at risk.", "COLUMN")] = None,
    weights: Annotated[
        str | None, flag("Survey weights. Strata and sampling units are not used.", "COLUMN")
    ] = None,
    schema: Annotated[
        Path | None, flag("What is public about the columns. The rest is found privately.")
    ] = None,
    level: Annotated[float, flag("The confidence level.")] = 0.95,
    out: Annotated[Path | None, _output("A file for the result, which `audit` checks.")] = None,
    form: Annotated[
        str | None, _output("text (the default), markdown, latex, csv or json.", name="--format")
    ] = None,
    ratios: Annotated[
        bool, _output("Odds or rate ratios in place of coefficients.", name="--ratios")
    ] = False,
    beside: Annotated[list[Path] | None, _output("A stored result to show beside this one.")] = None,
    plot: Annotated[Path | None, _output("A file for a forest plot: .pdf, .svg or .png.")] = None,
    caption: Annotated[str | None, _output("Plain text, for Markdown or LaTeX.")] = None,
    n: Annotated[
        str | None, _planning("In place of the data: the width to expect from so many records.")
    ] = None,
    terms: Annotated[int | None, _planning("With --n: the coefficients, with the intercept.")] = None,
    as_json: options.Json = False,
) -> None:
    """Estimate a regression privately, with standard errors and intervals that include the noise."""
    from solvers.tabular.models.outputs import check_plot

    form = options.output_format(form, as_json, _FORMATS)
    if data is None and n is not None and terms is not None:
        neighbours = charge.get("neighbours", "replace")
        numbers = options.taken_by(tabular.expected_width, locals(), n=options.number("--n", n))
        with charging.charging(regress, {}):
            return _expect(numbers, form == "json")
    if data is None or formula is None or n is not None or terms is not None:
        raise InputError("give DATA and FORMULA; or, for the width to expect, only --n and --terms")
    ledger = charge.get("ledger")
    with charging.charging(regress, charge):
        # What would otherwise fail once the budget is spent is refused now.
        if ratios and family not in ("logistic", "poisson"):
            raise InputError("--ratios is for the families logistic and poisson")
        if earlier := [tabular.load_regression(each) for each in beside or ()]:
            tabular.regression_table([*earlier, earlier[0]], ratios=ratios)
        check_plot(plot, {"data": data, "schema": schema, "ledger": ledger, "result": out})
        result = tabular.regress(**options.taken_by(tabular.regress, locals(), **charge))
    with charging.printing(json.dumps(document := result.to_dict()), "regression.json"):
        table = result.summary(ratios=ratios)
        if earlier:
            table = tabular.regression_table([*earlier, result], ratios=ratios)
        if plot is not None:
            table.plot(plot)
        claim, state = charging.claim_of(result.privacy), charging.ledger_state(ledger)
        if form == "json":
            display.print_json(document | claim | {"ledger": state})
        elif form == "text":
            print(table, *[*charging.privacy_lines(claim, state)][1:], sep="\n")
        else:
            print(table.to_csv() if form == "csv" else getattr(table, f"to_{form}")(caption=caption), end="")
    return None


def _expect(numbers: dict[str, Any], as_json: bool) -> None:
    width = tabular.expected_width(**numbers)
    if as_json:
        display.print_json(numbers | {"width": width if math.isfinite(width) else None})
    elif math.isfinite(width):
        print(f"Expect intervals about {width:.2f} times as wide as without privacy. Nothing was spent.")
        print("Skewed columns, rare categories or events, survey weights and clusters make them wider.")
    else:
        print("Expect unbounded intervals: the noise would swamp this regression. Nothing was spent.")

"""`dpbounds calibrate`: the plan for a setting, or the noise for a mechanism."""

from collections.abc import Iterator
from typing import Annotated, Any

import dpbounds
from dpbounds import digits
from dpbounds.accounting.calibrating import SOUGHT
from dpbounds.report.escaping import assignments
from dpbounds.spec.catalogue import METHODS
from dpbounds_cli import display, options
from dpbounds_cli.options import argument, flag


@options.mechanism_flags
def calibrate(
    parameters: dict[str, str],
    setting: Annotated[str | None, argument(f"One of {', '.join([*METHODS, *SOUGHT])}.", "[SETTING]")] = None,
    theorem: options.TheoremFile = None,
    own: options.OwnSymbols = None,
    calibration: Annotated[str, flag("tight, or paper for the printed noise.")] = "tight",
    method: options.Method = None,
    neighbours: Annotated[
        str | None, flag("replace, or add-remove with a public n, which is the default for dp-sgd.")
    ] = None,
    repeats: Annotated[str | None, flag("Runs of a mechanism that the budget must cover.", "NUMBER")] = None,
    as_json: options.Json = False,
) -> None:
    """Derive the noise, the solver tolerance and the utility bounds from public numbers."""
    subject = options.setting_or_theorem(setting, theorem)
    parameters |= options.own_symbols(subject, own)
    arguments = options.keyword_arguments(subject, parameters | options.given(repeats=repeats))
    arguments |= options.given(neighbours=neighbours)
    found: dpbounds.Plan | dpbounds.Calibration
    found = dpbounds.calibrate(subject, calibration=calibration, method=method, **arguments)
    lines = [display.plan_text(found)] if isinstance(found, dpbounds.Plan) else _lines(found.to_dict())
    display.show(as_json, found.to_dict(), *lines)


def _lines(found: dict[str, Any]) -> Iterator[str]:
    name = SOUGHT[found["setting"]]
    yield f"{found['setting']}: {name}={found[name]}"
    yield "  epsilon={epsilon}, delta={delta}, neighbours {neighbours}, for {repeats} run(s)".format(**found)
    yield f"  epsilon reached: at most {digits.up(found['epsilon_reached'])}"
    yield from (f"  {assignments(stage)}" for stage in found["stages"])
    yield from display.sections(found["assumptions"], found["notes"])

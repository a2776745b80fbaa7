"""Audit a batch of claims, as parsed from a TOML file."""

import reprlib
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dpbounds import validation
from dpbounds.accounting import keywords
from dpbounds.accounting.mechanisms.wrappers import MOST_DEPTH
from dpbounds.accounting.mixture import MOST_PARTS, Releases
from dpbounds.auditing.noise.claim import audit
from dpbounds.auditing.noise.findings import Assumption
from dpbounds.auditing.noise.report import Audit
from dpbounds.calibration.forwarding import OF_SETTINGS
from dpbounds.calibration.planner import calibrate
from dpbounds.calibration.scope import HARMLESS, uncounted
from dpbounds.errors import InputError
from dpbounds.spec import catalogue
from dpbounds.spec.catalogue import METHODS

VERSIONS = (1, 2, 3)
_OF_THE_CLAIM = {"name", "source", "epsilon", "delta", "neighbours", "repeats"}
# Defaults that a mechanism passes over if it has no use for them. `share` would change what is claimed.
_OF_A_SOLVER = {"calibration", "method", "tolerance", "tolerance_kind", "failure"}
_OF_A_SETTING = OF_SETTINGS.keys() - {"share", *_OF_THE_CLAIM} | _OF_A_SOLVER
_NO_BEARING = {*HARMLESS, "setting"}
MOST_CLAIMS = 1000
_SETTINGS = (*METHODS, *keywords.SETTINGS)


def audit_claims(document: dict[str, Any]) -> list[tuple[str, Audit]]:
    """The name and audit of each `[[claim]]`, whose keys are the arguments of `audit`, over `[defaults]`.

    A claim about several releases together has a `[[claim.part]]` for each, in place of a setting.
    An unknown key or an empty batch is an error: a misspelling must not turn into a pass.
    """
    if (version := document.get("version", 1)) not in VERSIONS or isinstance(version, bool):
        raise InputError(f"version {reprlib.repr(version)} is not 1, 2 or 3, which this dpbounds reads")
    if unknown := sorted(document.keys() - {"version", "defaults", "claim"}):
        raise InputError(f"unknown key {reprlib.repr(unknown[0])}; put keys under [defaults] or [[claim]]")
    claims = document.get("claim")
    if not isinstance(claims, list) or not claims:
        raise InputError("there are no claims; start each with a line [[claim]]")
    if len(claims) > MOST_CLAIMS:
        raise InputError(f"there are {len(claims)} claims; the limit is {MOST_CLAIMS}")
    defaults = _arguments("[defaults]", document.get("defaults", {}))
    tables = [_arguments(f"claim {number}", claim) for number, claim in enumerate(claims, start=1)]
    inherited = [_inherited(claim, defaults) for claim in tables]
    results = []
    for number, (claim, taken) in enumerate(zip(tables, inherited, strict=True), start=1):
        name, found = _audited(f"claim {number}", taken | claim)
        for key in sorted(defaults.keys() - taken.keys() - claim.keys() - _NO_BEARING):
            if not any(key in each for each in inherited):
                raise InputError(f"no claim counts {key} in [defaults], which could bear on privacy")
            left_out = Assumption(f"{key} in [defaults] is for other claims, and is not counted", "trusted")
            found = replace(found, assumptions=(*found.assumptions, left_out))
        results.append((name, found))
    return results


def _arguments(place: str, table: object) -> dict[str, Any]:
    """Keys may be spelled as flags or as keywords."""
    if not isinstance(table, dict):
        raise InputError(f"{place} must be a table of keys and values")
    arguments = {key.replace("-", "_"): value for key, value in table.items()}
    if len(arguments) < len(table):
        raise InputError(f"{place} gives one key twice, with a hyphen and with an underscore")
    return arguments


def _inherited(claim: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """One file may hold claims of several kinds, so each leaves out the defaults of the other kinds."""
    setting, method = (claim.get(key, defaults.get(key)) for key in ("setting", "method"))
    if "part" in claim:
        unused = _OF_A_SETTING - keywords.AROUND.keys() | {"setting"}
    elif isinstance(setting, str) and setting in keywords.SETTINGS:
        unused = _OF_A_SETTING - keywords.keywords_of(setting).keys() - keywords.AROUND.keys()
    else:
        unused = set(keywords.OWN_KEYWORDS)
        # A bad setting or method is reported with its claim.
        with suppress(InputError):
            unused.update(uncounted(catalogue.theorem(str(setting), method), defaults))
    return {key: value for key, value in defaults.items() if key not in unused}


def _subject(arguments: dict[str, Any], neighbours: str | None, depth: int = 0) -> Any:
    """Take the setting of a claim or a part, or its own parts, out of its arguments."""
    if "part" not in arguments:
        return validation.choice("setting", arguments.pop("setting", None), _SETTINGS)
    if depth > MOST_DEPTH:
        raise InputError("the parts are nested too deeply")
    parts = arguments.pop("part")
    if "setting" in arguments or not isinstance(parts, list) or len(parts) > MOST_PARTS:
        raise InputError(f"a claim has either a setting, or up to {MOST_PARTS} tables [[claim.part]]")
    releases = []
    for number, part in enumerate(parts, start=1):
        given = _arguments(f"part {number}", part)
        try:
            releases.append(_part(given, neighbours, depth + 1))
        except InputError as error:
            raise InputError(f"part {number}: {error}") from None
    return releases


def _part(given: dict[str, Any], neighbours: str | None, depth: int) -> Releases:
    """A mechanism with its noise, a group of parts, or a plan by the arguments of `calibrate`."""
    given.pop("name", None)
    setting = _subject(given, neighbours, depth)
    if isinstance(setting, str) and setting in METHODS and not (setting == "gaussian" and "sigma" in given):
        outer = {key: given.pop(key) for key in ("repeats", *keywords.AROUND) if key in given}
        relation = {} if neighbours is None else {"neighbours": neighbours}
        return keywords.mechanism(calibrate(setting, **relation | given), **outer)
    return keywords.mechanism(setting, **given)


def _audited(place: str, arguments: dict[str, Any]) -> tuple[str, Audit]:
    name, source = arguments.pop("name", place), arguments.pop("source", "")
    if not (isinstance(name, str) and isinstance(source, str)):
        raise InputError(f"{place}: {'source' if isinstance(name, str) else 'name'} must be text in quotes")
    try:
        found = audit(_subject(arguments, arguments.get("neighbours")), **arguments)
        return name, replace(found, notes=(*found.notes, f"Source: {source}")) if source else found
    except InputError as error:
        raise InputError(f"{place}{f' ({name!r})' * (name != place)}: {error}") from None

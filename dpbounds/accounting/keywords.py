"""Mechanisms from the settings and keywords of `audit`, `calibrate`, the command and claims files."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, fields
from typing import Any

from dpbounds import validation
from dpbounds.accounting.events import Repeated
from dpbounds.accounting.mechanisms import SETTINGS as SETTINGS
from dpbounds.accounting.mechanisms import Gaussian, Mechanism
from dpbounds.accounting.mechanisms.wrappers import BestOf, Sampled
from dpbounds.accounting.mixture import Mixture, Releases
from dpbounds.errors import InputError
from dpbounds.spec.symbols import KEYWORDS

KINDS: dict[str, type[Mechanism]] = {**SETTINGS, "gaussian": Gaussian}
# A claim has an ε and δ of its own.
RENAMED = {"epsilon": "release_epsilon", "delta": "release_delta"}


def keywords_of(setting: str) -> dict[str, Field[Any]]:
    """The keywords that describe a setting's mechanism."""
    kind: Any = KINDS[setting]
    return {RENAMED.get(each.name, each.name): each for each in fields(kind)}


# What can be done to any mechanism, and the class that does it.
AROUND: dict[str, type[Mechanism]] = {"sampled": Sampled, "mean_runs": BestOf, "runs_shape": BestOf}
_TYPES = {name: each.type for setting in KINDS for name, each in keywords_of(setting).items()}
OWN_KEYWORDS = (*(name for name in _TYPES if name not in (*KEYWORDS.values(), "sigma")), *AROUND)
# The keywords whose value is a word, a whole number, or a list that is not a schedule.
WORDS = {name for name, kind in _TYPES.items() if kind in (str, str | None)}
WHOLE = {name for name, kind in _TYPES.items() if kind in (int, int | None)} - {"sensitivity"} | {"repeats"}
VECTORS = {name for name, kind in _TYPES.items() if kind == tuple[float, ...]}


class _Usual(str):
    """A default that can be told from the same word when a caller gives it."""


# "replace", unless the mechanism is one that people state under add-remove.
USUAL_NEIGHBOURS: str = _Usual("replace")


def chosen(neighbours: str) -> str | None:
    """The relation that the caller asked for, if any."""
    return None if neighbours is USUAL_NEIGHBOURS else neighbours


def refuse_solver_options(**given: bool) -> None:
    """Raise if any of these options of a theorem was given for a mechanism."""
    for name, is_given in given.items():
        if is_given:
            raise InputError(f"{name} is for the setting of a theorem, such as convex, not for this one")


def mechanism(setting: str | Releases, *, repeats: int = 1, **keywords: Any) -> Releases:
    """A mechanism as a value, to put in a list for `audit` or to charge to a budget.

    Args:
        setting: A mechanism's setting, such as "discrete-gaussian" or "tree". Or else releases, to be
            `sampled` together or run `mean_runs` times.
        repeats: How many times all of it runs.
        **keywords: The setting's own keywords, as for `audit`; and `sampled`, `mean_runs` and `runs_shape`.

    Raises:
        InputError: A keyword is missing, out of range, or not one of the setting's.
    """
    if isinstance(setting, str):
        found: Any = described(validation.choice("setting", setting, KINDS), keywords)
    elif given := [name for name, value in keywords.items() if value is not None and name not in AROUND]:
        raise InputError(f"{given[0]} is for a setting; releases are audited from their own numbers alone")
    else:
        found = _wrapped(setting, keywords)
    return found if validation.count("repeats", repeats) == 1 else [Repeated(found, int(repeats))]


def described(setting: str, keywords: Mapping[str, Any]) -> list[Mechanism]:
    """The mechanism of a setting, or one for each stage of a schedule whose keywords are lists."""
    kind, known = KINDS[setting], keywords_of(setting)
    given = {name: value for name, value in keywords.items() if value is not None and name not in AROUND}
    if unknown := sorted(given.keys() - known.keys()):
        raise InputError(f"{setting} does not take {unknown[0]}; it takes {', '.join(known)}")
    if missing := [name for name, each in known.items() if each.default is MISSING and name not in given]:
        raise InputError(f"{missing[0]} is missing")
    stages = [kind(**{known[name].name: value for name, value in stage.items()}) for stage in _stages(given)]
    return list(_wrapped(stages, keywords))


def _wrapped(releases: Any, keywords: Mapping[str, Any]) -> Any:
    """Each run draws its own sample, so the choice of the best run is outermost."""
    if keywords.get("sampled") is not None:
        releases = [Sampled(inner=Mixture.of(releases, None), sampled=keywords["sampled"])]
    runs = {name: keywords[name] for name in ("mean_runs", "runs_shape") if keywords.get(name) is not None}
    if runs:
        if "mean_runs" not in runs:
            raise InputError("runs_shape needs mean_runs")
        releases = [BestOf(inner=Mixture.of(releases, None), **runs)]
    return releases


def _stages(given: dict[str, Any]) -> Iterator[dict[str, Any]]:
    lists = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in given.items()}
    lists = {name: x for name, x in lists.items() if isinstance(x, list | tuple) and name not in VECTORS}
    lengths = {len(value) for value in lists.values()}
    if 0 in lengths or len(lengths - {1}) > 1:
        raise InputError(f"a schedule needs one value for each stage, or one for all, in {', '.join(lists)}")
    for stage in range(max(lengths, default=1)):
        yield {**given, **{name: values[stage % len(values)] for name, values in lists.items()}}

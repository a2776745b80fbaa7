"""The arguments and flags that the commands share."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from dpbounds import validation
from dpbounds.accounting.keywords import KINDS, OWN_KEYWORDS, VECTORS, WORDS
from dpbounds.calibration.scope import keywords
from dpbounds.errors import InputError
from dpbounds.spec.theorem import Theorem
from dpbounds_cli import user_code
from dpbounds_cli.setting_help import helped

Command = Callable[..., None]


def flag(text: str, metavar: str | None = None, *, name: str | None = None, panel: str | None = None) -> Any:
    """An option. A switch needs its `name`, or typer would add a --no-NAME."""
    return typer.Option(*[name] if name else [], help=text, metavar=metavar, rich_help_panel=panel)


def value(text: str) -> Any:
    """A number that is read as text, so that its errors are the library's own."""
    return flag(text, "NUMBER")


def argument(text: str, metavar: str | None = None) -> Any:
    return typer.Argument(help=text, metavar=metavar, show_default=False)


def _theorem(place: str) -> Any:
    text = f"A theorem of your own, {place}. The file is run as Python code."
    return flag(text, "FILE.py[:NAME]", name="--theorem")


TheoremFile = Annotated[str | None, _theorem("in place of a setting")]
TheoremFiles = Annotated[list[str] | None, _theorem("alone or beside the setting")]
OwnSymbols = Annotated[
    list[str] | None, flag("A value for one of that theorem's own symbols.", "NAME=NUMBER", name="--set")
]
Method = Annotated[
    str | None, flag("By default the paper's. Also iterated, phased-best, -primal, -dual, -response.")
]
Json = Annotated[bool, flag("Print one JSON object and nothing else.", name="--json")]
TradeOff = Annotated[str | None, flag("Draw the trade-off curve, as PDF, SVG or PNG.", "FILE")]
Confidence = Annotated[str, value("The confidence of each bound.")]
ModelFile = Annotated[Path, argument("A file from dpbounds fit.")]

PARAMETERS = {
    "epsilon": "The privacy loss.",
    "delta": "The additive slack in the guarantee; well below 1/n.",
    "n": "Records.",
    "d": "Dimension; in a game, of both x and y.",
    "dx": "Dimension of x.",
    "dy": "Dimension of y.",
    "lipschitz": "Bound on the norm of one record's gradient.",
    "lipschitz_x": "The same for x alone.",
    "lipschitz_y": "The same for y alone.",
    "smoothness": "Lipschitz constant of the gradient, regulariser included.",
    "mu": "Strong convexity. In a phased setting, replaces the printed base weight.",
    "mu_x": "Strong convexity in x.",
    "mu_y": "Strong concavity in y.",
    "radius": "Bound on the norm of the solution; in a game, of both domains.",
    "radius_x": "The same for x alone (iterated method).",
    "radius_y": "The same for y alone (iterated method).",
    "sensitivity": "Euclidean sensitivity for the setting gaussian, and L1 for laplace.",
    "steps": "Steps of the iterated method, or of DP-SGD.",
    "prox_x": "Its proximal weight on x.",
    "prox_y": "Its proximal weight on y.",
    "share": "The part of the budget to spend; shares that sum to 1 are private together.",
}


# Where settings share a keyword, the first one's words stand for all.
MECHANISM_PARAMETERS = {
    name: next(texts[name] for texts in map(helped, KINDS) if name in texts) for name in OWN_KEYWORDS
}
_SCHEDULED = ("batch_size", "rate", "steps", "epochs")


def mechanism_flags(command: Command) -> Command:
    """Give a command a flag for each parameter. It receives those given, as text, in `parameters`."""
    flags = [_flag(name, text) for name, text in (PARAMETERS | MECHANISM_PARAMETERS).items()]
    return _expanded(command, "parameters", flags, given)


def flag_group(name: str, group: Callable[..., Any]) -> Callable[[Command], Command]:
    """A decorator that gives a command the flags of `group`, whose result it then receives as `name`."""
    return lambda command: _expanded(command, name, [*inspect.signature(group).parameters.values()], group)


def _expanded(
    command: Command, name: str, flags: Sequence[inspect.Parameter], gather: Callable[..., Any]
) -> Command:
    @functools.wraps(command)
    def with_flags(**values: Any) -> None:
        gathered = gather(**{each.name: values.pop(each.name) for each in flags})
        command(**values, **{name: gathered})

    own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags)])
    with_flags.__signature__ = signature  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in signature.parameters.values()}
    return with_flags


def given(**flags: Any) -> dict[str, Any]:
    """The flags that are not None."""
    return {name: value for name, value in flags.items() if value is not None}


def taken_by(function: Callable[..., Any], flags: Mapping[str, Any], **others: Any) -> dict[str, Any]:
    """Those of a command's flags that are arguments of the library's function, and any `others`."""
    return {name: flags[name] for name in inspect.signature(function).parameters if name in flags} | others


def output_format(form: str | None, as_json: bool, formats: Sequence[str]) -> str:
    """What --format and --json ask for. By default it is the first."""
    form = validation.choice("--format", form or ("json" if as_json else formats[0]), formats)
    if as_json and form != "json":
        raise InputError(f"--json cannot be used with --format {form}")
    return form


def setting_or_theorem(setting: str | None, file: str | None) -> str | Theorem:
    """What a command is about: the setting, or the theorem in the file."""
    if file is None:
        if setting is None:
            raise InputError("give a setting, or --theorem FILE.py (see --help)")
        return setting
    if setting is not None:
        raise InputError(f"--theorem stands in place of a setting; leave out {setting!r}")
    return user_code.load_theorem(file)


def compared(setting: str | None, files: list[str] | None) -> str | Theorem | list[str | Theorem]:
    """The same for a command that can put several side by side."""
    if not files:
        return setting_or_theorem(setting, None)
    theorems = [user_code.load_theorem(file) for file in dict.fromkeys(files)]
    subjects: list[str | Theorem] = [*([] if setting is None else [setting]), *theorems]
    return subjects if len(subjects) > 1 else subjects[0]


def own_symbols(
    subject: str | Theorem | list[str | Theorem], assignments: list[str] | None
) -> dict[str, str]:
    """The values that --set gives, as text."""
    subjects = subject if isinstance(subject, list) else [subject]
    theorems = [each for each in subjects if isinstance(each, Theorem)]
    known = list({name: None for each in theorems for name in keywords(each) if name not in PARAMETERS})
    values: dict[str, str] = {}
    for assignment in assignments or ():
        name, equals, text = assignment.partition("=")
        if not equals or name not in known:
            names = f"one of {', '.join(known)}" if known else "a symbol of your own theorem; there is none"
            raise InputError(f"--set takes NAME=NUMBER, where NAME is {names}; got {assignment[:80]!r}")
        if name in values:
            raise InputError(f"--set gives {name} twice")
        values[name] = text
    return values


def number(name: str, text: str) -> float:
    """A flag's number. Whole numbers stay exact."""
    try:
        return int(text) if text.strip().isdecimal() else float(text)
    except ValueError:
        raise InputError(f"{name} must be a number; got {text[:80]!r}") from None


def numbers(name: str, text: str) -> list[float]:
    """A flag's comma list."""
    return [number(name, part) for part in text.split(",")]


def one_number_each(**texts: str | None) -> dict[str, Any]:
    """The flags that were given, as keyword arguments."""
    return {name: number(name, text) for name, text in given(**texts).items()}


def keyword_arguments(subject: str | Theorem, parameters: Mapping[str, str]) -> dict[str, Any]:
    """The flags as keyword arguments. DP-SGD's may be comma lists, for the stages of a schedule."""
    # A theorem of your own may have a symbol of any name.
    words, lists = (WORDS, VECTORS) if isinstance(subject, str) else ({"sampling"}, set())
    lists = lists | set(_SCHEDULED if subject == "dp-sgd" else ())
    return {
        name: text if name in words else numbers(name, text) if name in lists else number(name, text)
        for name, text in parameters.items()
    }


def _flag(name: str, text: str) -> inspect.Parameter:
    panel = "DP-SGD and other mechanisms" if name in MECHANISM_PARAMETERS else "Public numbers"
    metavar = "NAME" if name in WORDS else "X[,X...]" if name in VECTORS else "NUMBER"
    option = flag(text, metavar, name=f"--{name.replace('_', '-')}", panel=panel)
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, keyword, default=None, annotation=Annotated[str | None, option])

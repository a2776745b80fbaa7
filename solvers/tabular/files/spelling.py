"""When two spellings mean the same name or value, and how they are quoted in messages."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

from dpbounds.errors import InputError

POSITION = re.compile(r"(?:column[ _]?)?(-?[0-9]{1,9})", re.IGNORECASE)
_NUMERAL = re.compile(r"[+-]?(\d{1,25}([.,]\d{0,25})?|[.,]\d{1,25})(e[+-]?\d{1,3})?", re.ASCII)
CURRENCIES = "$€£¥₹"
_MARKS = f"-+.,'’ (){CURRENCIES}"
_DIGITS_AND_MARKS = re.compile(f"[{_MARKS}]*[0-9][{_MARKS}0-9e]*")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)


def _fold(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold().replace("\0", "").replace("−", "-")
    return " ".join(plain.split())


def name_key(name: str) -> str:
    """Column names match whatever their letter case, spacing or underscores."""
    return _fold(name.replace("_", " "))


def value_key(value: str) -> str:
    """Values match whatever their letter case or spacing, and 1, +1 and 1.0 are one code."""
    key = _fold(value)
    if _NUMERAL.fullmatch(key) and not _MAYBE_THOUSANDS.fullmatch(key):
        number = Decimal(key.replace(",", "."))
        canonical = f"{number.normalize():f}" if number else "0"
        # Normalising rounds very long codes, which would merge them.
        return canonical if Decimal(canonical) == number else key
    return key


def is_numeral(value: str) -> bool:
    return _NUMERAL.fullmatch(_fold(value)) is not None


def may_be_number(value: str) -> bool:
    """True of every number that a column accepts, however it is grouped or signed, and of dates too."""
    return _DIGITS_AND_MARKS.fullmatch(_fold(value)) is not None


def positional_name(index: int) -> str:
    """The name of a column that has none."""
    return f"column_{index + 1}"


def shown(value: object, limit: int = 60) -> str:
    """Quote a value for a message: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def listed(values: Sequence[object], limit: int = 8) -> str:
    more = f" and {len(values) - limit:,} more" if len(values) > limit else ""
    return ", ".join(shown(value) for value in values[:limit]) + more


def resolve_column(wanted: str, names: Sequence[str]) -> str:
    """The column with this name, or else at this position: 1 is the first and -1 the last."""
    for name in names:
        if name_key(name) == name_key(wanted):
            return name
    position = POSITION.fullmatch(wanted.strip())
    if position and 1 <= abs(number := int(position[1])) <= len(names):
        return names[number - 1 if number > 0 else number]
    raise InputError(
        f"there is no column {shown(wanted)}. Give a position from 1 to {len(names)}, or one of the names: "
        f"{listed(names, 30)}."
    )

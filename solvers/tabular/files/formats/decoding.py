"""Bytes to text.

A detector that looks at the whole file would let one record change the letters of all the others. So data is
decoded line by line, against the letters that the schema uses; only a public sample meets a detector.
"""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache

from dpbounds.errors import InputError
from solvers.tabular.files import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DETECTABLE = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("gb18030", "cp932", "cp949", "cp950", "euc_jp", "koi8_r"),
)
_MIXED = "utf-8"  # in which bytes that are not valid, as from a pasted line, are read as cp1252
_CODE_PAGES = (*_DETECTABLE, _MIXED, "cp874", "iso8859_2", "iso8859_15", "mac_roman", "cp850", "cp866")
# A run of non-ASCII bytes and the byte after it, which in East Asian code pages can be part of a letter.
_NON_ASCII = re.compile(rb"[\x80-\xff]+[\x40-\x7e]?")
# It never takes in a bar, which may separate cells.
_WORD = re.compile(rb"((?:[\x80-\xff]+[\x40-\x7b\x7d\x7e]?)+)")
_HIGH = re.escape(bytes(range(0x80, 0x100)).decode("cp1252", "replace").replace("\xa0", ""))
# What the text of other code pages becomes in cp1252.
_GARBLED = re.compile(
    f"[{_HIGH}]{{3}}|(?<![A-Za-z])[À-ÿ][{_HIGH}](?![A-Za-z])"  # words of accents: Cyrillic, Chinese
    "|[A-Za-zÀ-ÿ][³¹¼¾¿¯£¥][a-zà-ÿ]"  # a sign inside a word: Central European
    "|[”•˜‰][A-Za-zÀ-ÿ]|[ƒ\ufffd]"  # a closing mark before a letter: Japanese
)
NAME_THE_CODE_PAGE = (
    "Give --encoding, or in Python file=FileOptions(encoding=...): cp1252 is Western European, cp1250 "
    "Central European, cp1251 Cyrillic, cp1253 Greek, gb18030 Chinese and cp932 Japanese."
)
_SHIFTING = ("iso2022", "hz")  # stateful: an escape in one line would change the letters of the next
_STRAY = "dpbounds-stray-bytes"


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY, _read_stray_bytes)


def is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True


def decode_unicode(data: bytes) -> str:
    """Text that must be UTF-8, UTF-16 or UTF-32."""
    return _decode(data, _marked_encoding(data) or "utf-8", "Save the file as UTF-8.")


def is_legacy(data: bytes, line: int) -> bool:
    """Whether this line, counted from 1, is in a legacy code page and not in a form of Unicode."""
    if _marked_encoding(data):
        return False
    content = re.split(rb"\r\n?|\n", data, maxsplit=line)[line - 1]
    return content.decode("utf-8", "ignore").encode() != content


def is_garbled(text: str) -> bool:
    """Whether this looks like text of another code page that was read as cp1252."""
    return _GARBLED.search(text) is not None


def decode(
    data: bytes, declared: str | None, vocabulary: Iterable[str] | None, *, by_word: bool = False
) -> tuple[str, list[str]]:
    """Return the text, with line feeds as line ends, and notes.

    `vocabulary` is the schema's names and values, or None for a public sample. `by_word` is for a file with
    people's ids: if the rest of its line chose the code page of an id, one person could become two.
    """
    _check_line_lengths(data)
    if marked := _marked_encoding(data):
        return _decode(data, marked, "Export the file again."), []
    if data.startswith(codecs.BOM_UTF8):
        declared = None
    if declared:
        return _decode(data, declared, "Correct the declared encoding."), []
    try:
        return _tidy(data.decode("utf-8")), []
    except UnicodeDecodeError:
        if b"\0" in data[:4096]:
            raise InputError("this is not text. Give CSV, TSV, ARFF, LIBSVM, Parquet or xlsx.") from None
    if vocabulary is None:
        encoding = _detect(data)
        note = f"The file is not UTF-8 and was read as {encoding}. If letters look wrong, give --encoding."
        return _tidy(data.decode(encoding, _STRAY)), [note]
    note = "The file is not UTF-8: each line was read in the code page that fits the schema's letters."
    note += " To fix one, declare encoding under [file]."
    return _tidy(_decode_apart(data, vocabulary, _CODE_PAGES, by_word)), [note]


def decode_leniently(
    data: bytes,
    declared: str | None,
    vocabulary: Iterable[str] = (),
    *,
    has_header: bool,
    by_word: bool = False,
) -> str:
    """Like `decode`, but no byte is an error. Only a header can show that the text is UTF-16 without a mark.

    A model keeps the code page of its training file, so UTF-8 is tried as well, line by line.
    """
    _check_line_lengths(data)
    if marked := _marked_encoding(data, by_first_line=has_header):
        return _tidy(data.decode(marked, "replace"))
    encoding = "utf-8" if data.startswith(codecs.BOM_UTF8) else codecs.lookup(declared or "utf-8").name
    if encoding.startswith("utf") and encoding != "utf-8":
        return _tidy(data.decode(encoding, _STRAY if encoding.startswith("utf-8") else "replace"))
    if encoding == "utf-8":
        with suppress(UnicodeDecodeError):
            return _tidy(data.decode("utf-8"))
        return _tidy(_decode_apart(data, vocabulary, (_MIXED, *_CODE_PAGES), by_word))
    pages = (encoding,) if by_word else (encoding, _MIXED)
    choose = _chooser(vocabulary, pages)
    return _tidy("\n".join(line.decode(choose(line), _STRAY) for line in data.splitlines()))


def _check_line_lengths(data: bytes) -> None:
    """Before the text is copied. A stretch of the limit's length with no line end is part of one line."""
    step = limits.MAX_LINE_BYTES
    for start in range(0, len(data) - step + 1, step):
        if data.find(b"\n", start, start + step) < 0 and data.find(b"\r", start, start + step) < 0:
            line = (data.count(b"\n", 0, start) or data.count(b"\r", 0, start)) + 1
            raise InputError(
                f"line {line} is longer than {step:,} bytes, and the limit of one value is "
                f"{limits.MAX_VALUE_LETTERS:,} characters. Shorten or remove it."
            )


def _marked_encoding(data: bytes, *, by_first_line: bool = True) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if not by_first_line:
        return None
    # UTF-16 without a mark: every other byte of digits, separators and Latin letters is zero.
    # Only the first line has a say, so that no record below a header does.
    first = re.split(rb"(?<=[^\r\n\0])\0?[\r\n]", data[:200])[0]
    even, odd = first[0::2].count(0), first[1::2].count(0)
    if max(even, odd) > len(first) / 8 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, encoding: str, fix: str) -> str:
    try:
        if codecs.lookup(encoding).name.startswith(_SHIFTING):
            data.decode(encoding)  # so that an error has its place in the file
            return _tidy("\n".join(line.decode(encoding) for line in data.splitlines()))
        return _tidy(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _tidy(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        bad = data[error.start : error.end].hex(" ")
        raise InputError(f"line {line}: the bytes {bad} are not valid {encoding}. {fix}") from None


def _tidy(text: str) -> str:
    # Ctrl-Z is the end-of-file mark of old Windows tools.
    return text.removeprefix("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _chooser(vocabulary: Iterable[str], pages: Sequence[str]) -> Callable[[bytes], str]:
    """Gives the first of the code pages in which some bytes spell most of the vocabulary's letters."""
    words = unicodedata.normalize("NFC", "".join(vocabulary))
    letters = {letter for letter in words + words.lower() + words.upper() if not letter.isascii()}

    @cache
    def best(runs: bytes) -> str:
        def fit(encoding: str) -> int:
            text = runs.decode(encoding, _STRAY if encoding == _MIXED else "replace")
            return sum(4 if letter in letters else -1 for letter in text if not letter.isascii())

        return max(pages, key=fit)

    return lambda piece: best(b" ".join(_NON_ASCII.findall(piece))) if letters else pages[0]


def _decode_apart(data: bytes, vocabulary: Iterable[str], pages: Sequence[str], by_word: bool) -> str:
    """Each line or word by itself: as UTF-8 if it is that, and otherwise in the page that fits best."""
    choose = _chooser(vocabulary, pages)

    def read(piece: bytes) -> str:
        try:
            return piece.decode("utf-8")
        except UnicodeDecodeError:
            return piece.decode(choose(piece), _STRAY)

    return "\n".join(
        "".join(map(read, _WORD.split(line))) if by_word else read(line) for line in data.splitlines()
    )


def _detect(data: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = data[: 2**22]
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return _MIXED
    # Digits and repeats would drown the few words that tell code pages apart.
    cells = dict.fromkeys(cell for cell in re.split(rb'[\t\r\n,;"]', sample) if not cell.isascii())
    matches = from_bytes(b" ".join(cells), cp_isolation=list(_DETECTABLE))
    best = matches.best()
    if best is None or any("cp1252" in m.could_be_from_charset and m.chaos <= best.chaos for m in matches):
        return "cp1252"
    return best.encoding

"""The SQLite file behind a budget: its totals, and a row for every charge.

Each operation opens its own connection and is one transaction, so threads, forks and other programs can
share a file, and a process that dies leaves either the whole charge or none of it.

A charge reads a running total and not the earlier rows, so its time does not grow with the ledger. A checksum
ties that total to the limits and the number of rows, and whatever reads the rows adds them up again.
"""

import hashlib
import math
import os
import re
import sqlite3
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from dpbounds import validation
from dpbounds.accounting.balance import Balance, Price
from dpbounds.accounting.ledger_format import APPLICATION_ID, FIRST_VERSION, VERSION, select, upgrade, version
from dpbounds.accounting.statement import UNITS
from dpbounds.errors import InputError
from dpbounds.spec.mechanism import NEIGHBOURS

_WAIT_SECONDS = 60
_PRICE = ("cost", "pure_epsilon", "extra_delta")
# The most charges that this process has seen in each ledger, to notice an older copy put in its place.
_seen: dict[tuple[Path, str], int] = {}


@dataclass(frozen=True)
class Entry:
    """One charge.

    Args:
        time: When it was made, in UTC.
        label: The caller's label.
        epsilon: The ε that a plan or statement stated, or that a mechanism was charged as.
        delta: The δ beside that ε.
        private: False if the noise came from a seed.
        cost: The Gaussian cost (Δ/σ)² that was charged.
        pure_epsilon: What was charged beside it as a pure ε, which simply adds.
        extra_delta: What was charged beside it to the budget's reserve of δ.
        output: What was released, if `solvers.tabular` charged it: "model", "schema" or "scores".
        target: The column that it is about.
        digest: The SHA-256 digest of that output, once it was made. A model's is its own `digest`.
    """

    time: str
    label: str
    epsilon: float
    delta: float
    private: bool
    cost: Fraction
    pure_epsilon: Fraction = Fraction(0)
    extra_delta: Fraction = Fraction(0)
    output: str | None = None
    target: str | None = None
    digest: str | None = None


class Contents(NamedTuple):
    """All of a ledger. The balance is summed from the entries, and `is_intact` if the file's own agrees."""

    balance: Balance
    entries: tuple[Entry, ...]
    statements: tuple[str, ...]
    is_intact: bool


@dataclass(frozen=True)
class Ledger:
    """A ledger's place and identity. It holds no connection, so it can be copied and pickled."""

    path: Path
    id: str
    epsilon: float
    delta: float
    neighbours: str
    unit: str = "record"

    @classmethod
    def open(cls, path: Path) -> "Ledger":
        """The ledger in an existing file."""
        with _transaction(path) as database:
            return _identified(path, database)

    @classmethod
    def open_or_create(cls, path: Path, start: Balance, neighbours: str, unit: str) -> "Ledger":
        """The ledger in a file, which is made with this balance if there is none."""
        # SQLite would replay a dead ledger's journal into the new file.
        if os.path.lexists(f"{path}-journal") and not os.path.lexists(path):
            raise InputError(f"ledger {path} is missing, but its journal is there: restore or remove both")
        if not os.path.lexists(path):
            try:
                _create(path, start, neighbours, unit)
            except (OSError, sqlite3.Error) as error:
                reason = error if path.parent.is_dir() else "its folder does not exist"
                raise InputError(f"ledger {path} cannot be created: {reason}") from None
        return cls.open(path)

    def contents(self) -> Contents:
        """Everything, from one reading."""
        with _transaction(self.path) as database:
            stored, is_intact = self._stored(database)
            names = [each.name for each in fields(Entry)]
            rows = select(database, "charges", *names, "statement").fetchall()
        entries = tuple(self._entry(*row[:-1]) for row in rows)
        paid = sum((Price(each.cost, each.pure_epsilon, each.extra_delta) for each in entries), Price())
        statements = tuple(row[-1] for row in rows)
        return Contents(replace(stored, paid=paid), entries, statements, is_intact and paid == stored.paid)

    def read(self) -> tuple[Balance, tuple[Entry, ...]]:
        """The balance, and every charge, oldest first."""
        balance, entries, _, is_intact = self.contents()
        return self._trusted(balance, is_intact), entries

    def balance(self) -> Balance:
        """The reserves, and the sum of the prices."""
        with _transaction(self.path) as database:
            return self._trusted(*self._stored(database))

    def append(self, settle: Callable[[Balance], tuple[Entry, Balance]], statement: str) -> int:
        """Record the charge and new balance that `settle` gives, unless it raises. Writers take turns.

        Returns the charge's number.
        """
        with _transaction(self.path, "IMMEDIATE") as database:
            entry, after = settle(self._trusted(*self._stored(database)))
            upgrade(database)
            price = {name: _text(getattr(entry, name)) for name in _PRICE}
            row = {**vars(entry), **price, "statement": statement}
            places = ", ".join("?" * len(row))
            database.execute(f"INSERT INTO charges ({', '.join(row)}) VALUES ({places})", [*row.values()])
            _store(database, after)
            number = _count(database)
        self._saw(number)
        return number

    def record_digest(self, number: int, digest: str) -> None:
        """Note what a charge has released."""
        with _transaction(self.path, "IMMEDIATE") as database:
            self._stored(database)
            database.execute("UPDATE charges SET digest = ? WHERE number = ?", (digest, number))

    def _stored(self, database: sqlite3.Connection) -> tuple[Balance, bool]:
        """The balance and whether its checksum holds, once the file is known to be this ledger still."""
        if _identified(self.path, database) != self:
            raise InputError(f"ledger {self.path} has been replaced by another, so what was spent is unknown")
        if (count := _count(database)) < _seen.get((self.path, self.id), 0):
            raise InputError(f"ledger {self.path} has lost charges: it has been replaced by an older copy")
        self._saw(count)
        columns = ("reserve_epsilon", "reserve_delta", "paid", "checksum")
        epsilon, delta, total, checksum = select(database, "budget", *columns).fetchone()
        if version(database) < 3:
            paid, is_intact = sum(map(self._price, select(database, "charges", *_PRICE)), Price()), True
        else:
            paid, is_intact = self._price(str(total).split()), checksum == _checksum(database)
        if delta is None and paid.cost and version(database) == 1:
            delta = 0.0
        unfixed = delta is None and not (paid.cost or paid.delta)
        if not (_is_part(epsilon, self.epsilon) and (unfixed or _is_part(delta, self.delta))):
            raise InputError(f"ledger {self.path} is damaged: its reserves cannot be read")
        return Balance(self.epsilon, self.delta, epsilon, delta, paid), is_intact

    def _trusted(self, balance: Balance, is_intact: bool) -> Balance:
        if not is_intact:
            raise InputError(f"ledger {self.path} is damaged: its charges or totals have been changed")
        return balance

    def _saw(self, count: int) -> None:
        _seen[self.path, self.id] = max(count, _seen.get((self.path, self.id), 0))

    def _entry(self, time: str, label: str, epsilon: float, delta: float, private: int, *rest: Any) -> Entry:
        if not (_is_part(epsilon, math.inf) and _is_part(delta, 1) and isinstance(label, str)):
            raise InputError(f"ledger {self.path} is damaged: a charge cannot be read")
        price = self._price(rest[:3])
        return Entry(
            time, label, epsilon, delta, bool(private), price.cost, price.epsilon, price.delta, *rest[3:]
        )

    def _price(self, texts: Iterable[object]) -> Price:
        with suppress(ValueError, ZeroDivisionError):
            halves = (str(text).split("/") for text in texts)
            cost, epsilon, delta = (Fraction(int(above, 16), int(below, 16)) for above, below in halves)
            if min(cost, epsilon, delta) >= 0:
                return Price(cost, epsilon, delta)
        raise InputError(f"ledger {self.path} is damaged: a charge has no valid cost")


def _text(value: Fraction) -> str:
    # Hexadecimal has no limit on its length, as decimal has in Python.
    return f"{value.numerator:#x}/{value.denominator:#x}"


def _is_part(part: object, total: float) -> bool:
    return isinstance(part, float) and 0 <= part <= total


def _count(database: sqlite3.Connection) -> int:
    """The number of charges. Where a deleted row spoils the checksum, that takes no pass over them."""
    counted = "count(*)" if version(database) < 3 else "max(number)"
    return int(database.execute(f"SELECT {counted} FROM charges").fetchone()[0] or 0)


def _checksum(database: sqlite3.Connection) -> str:
    columns = ("id", "epsilon", "delta", "neighbours", "unit", "reserve_epsilon", "reserve_delta", "paid")
    state = (*select(database, "budget", *columns).fetchone(), _count(database))
    return hashlib.sha256(ascii(state).encode()).hexdigest()


def _store(database: sqlite3.Connection, balance: Balance) -> None:
    row = balance.reserve_epsilon, balance.reserve_delta, " ".join(map(_text, vars(balance.paid).values()))
    database.execute("UPDATE budget SET reserve_epsilon = ?, reserve_delta = ?, paid = ?", row)
    database.execute("UPDATE budget SET checksum = ?", (_checksum(database),))


def _create(path: Path, start: Balance, neighbours: str, unit: str) -> None:
    """Build the file aside and link it in, so that nobody sees half a ledger and none is overwritten."""
    identity = uuid.uuid4().hex
    draft = path.with_name(f".ledger-{identity}")
    try:
        with closing(sqlite3.connect(draft)) as database:
            database.executescript(f"BEGIN; {FIRST_VERSION}")
            upgrade(database)
            row = (identity, start.epsilon, start.delta, neighbours, unit)
            database.execute(
                "INSERT INTO budget (id, epsilon, delta, neighbours, unit) VALUES (?, ?, ?, ?, ?)", row
            )
            _store(database, start)
            database.commit()
        try:
            os.link(draft, path)
        except OSError:
            # Some file systems have no links. Exclusive creation still overwrites nothing.
            with path.open("xb") as file:
                file.write(draft.read_bytes())
    except FileExistsError:
        pass  # Another process got there first, and its ledger is the one to use.
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _transaction(path: Path, mode: str = "DEFERRED") -> Iterator[sqlite3.Connection]:
    """A transaction that commits if its block ends normally. It never creates the file."""
    if not path.is_file():
        problem = "not a file" if path.exists() else "missing, so what was spent is unknown"
        raise InputError(f"ledger {path} is {problem}")
    address = f"{_uri(path)}?mode=rw"
    try:
        with closing(sqlite3.connect(address, _WAIT_SECONDS, isolation_level=None, uri=True)) as database:
            database.execute("PRAGMA synchronous = EXTRA")
            # On macOS a plain fsync leaves the data in the drive's cache.
            database.execute("PRAGMA fullfsync = ON")
            database.execute(f"BEGIN {mode}")
            yield database
            database.execute("COMMIT")
    # SQLite's message may quote damaged bytes, which Python then fails to decode.
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{path} is not a dpbounds ledger") from None
        raise InputError(f"ledger {path} cannot be used: {error}") from None


def _uri(path: PurePath) -> str:
    """SQLite refuses a URI that names a host, so the server of a Windows share goes into the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def _identified(path: Path, database: sqlite3.Connection) -> Ledger:
    if database.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        # An emptied ledger must not pass for a new one.
        hint = "" if path.stat().st_size else ": it is empty. To start a new budget, give an unused name"
        raise InputError(f"{path} is not a dpbounds ledger{hint}")
    if not 1 <= (held := version(database)) <= VERSION:
        hint = "; upgrade dpbounds" * (held > VERSION)
        raise InputError(f"ledger {path} has version {held}, and this dpbounds reads up to {VERSION}{hint}")
    try:
        rows = select(database, "budget", "id", "epsilon", "delta", "neighbours", "unit").fetchall()
        ((identity, epsilon, delta, neighbours, unit),) = rows
        validation.choice("neighbours", neighbours, NEIGHBOURS)
        validation.choice("unit", unit, UNITS)
        return Ledger(path, identity, *validation.privacy(epsilon, delta), neighbours, unit)
    except ValueError:
        raise InputError(f"ledger {path} is damaged: its totals cannot be read") from None

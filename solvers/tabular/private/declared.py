"""What the user declares of a private table: any part of a schema. It is used as given and costs nothing."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any, get_args

from dpbounds.errors import InputError
from solvers.tabular.files import FileOptions, Schema, Task, limits, schema_from_dict
from solvers.tabular.files.formats.decoding import decode_unicode
from solvers.tabular.files.formats.source import is_path, naming, read_bytes
from solvers.tabular.files.schema.column_parsing import check_distinct, choice, label
from solvers.tabular.files.schema.definition import DEFAULT_MISSING, SCHEMA_VERSION
from solvers.tabular.files.schema.parsing import file_options, schema_keys
from solvers.tabular.files.spelling import listed, name_key, resolve_column, shown, value_key
from solvers.tabular.models.tasks import task_for
from solvers.tabular.people import check_exact, check_found_for

Entry = dict[str, Any]
"""The keys of one [[column]]."""

_MOST_CATEGORIES = 100
_IMPLIED_TYPES = {"categories": "category", "classes": "category", "range": "number", "unit": "number"}


def load_partial(schema: Schema | str | Path | None) -> dict[str, Any]:
    """The keys of a schema, of which any may be absent."""
    if schema is None or isinstance(schema, Schema):
        return {} if schema is None else schema.to_dict()
    if not is_path(schema):
        raise InputError(f"schema must be a Schema or the path of a file; got {type(schema).__name__}")
    with naming(schema):
        document = schema_keys(decode_unicode(read_bytes(schema, limits.MAX_SCHEMA_BYTES)))
        columns = document.get("column", [])
        if not isinstance(columns, list) or not all(
            isinstance(c, dict) and isinstance(c.get("name"), str) for c in columns
        ):
            raise InputError("each [[column]] needs a name in quotes.")
        check_distinct("the schema", "column name", (each["name"] for each in columns), name_key)
        file_options(document.get("file", {}))
        return document


def with_roles(
    partial: dict[str, Any], group: str | None, person: str | None, exact_ids: bool
) -> dict[str, Any]:
    """The keys, and over them the columns that the caller names as the group and the person."""
    check_found_for(person, partial)
    check_exact(exact_ids, partial.get("person") if person is None else person)
    given = {"group": group, "person": person, "exact_ids": exact_ids or None}
    return partial | {key: value for key, value in given.items() if value is not None}


def is_open(entry: Entry) -> bool:
    """Whether something about the column must come from the records."""
    return entry.get("type") != "ignore" and not entry.keys() & {"range", "categories", "classes"}


@dataclass(frozen=True)
class Declared:
    """`top` holds the keys above the columns, and `entries` has every column of the file, by its name."""

    top: dict[str, Any]
    entries: dict[str, Entry]
    options: FileOptions

    @classmethod
    def of(
        cls, partial: dict[str, Any], names: Sequence[str], target: str, options: FileOptions
    ) -> "Declared":
        given = {name_key(each["name"]): each for each in partial.get("column", [])}
        entries = {name: _typed(given.pop(name_key(name), {}) | {"name": name}) for name in names}
        if absent := [each["name"] for each in given.values() if each.get("type") != "ignore"]:
            raise InputError(f"the schema declares {listed(absent)}, and the table has {listed(names, 30)}.")
        top = {key: value for key, value in partial.items() if key not in ("column", "file")}
        top |= {
            key: resolve_column(str(top[key]), names) for key in ("target", "group", "person") if key in top
        }
        if top.setdefault("target", resolved := resolve_column(target, names)) != resolved:
            raise InputError(f"the schema's target is {shown(top['target'])}, not {shown(target)}.")
        if "group" in top:
            entries[top["group"]].setdefault("type", "category")
        if "person" in top:
            if top["person"] in (top["target"], top.get("group")):
                raise InputError(f"`person` is {shown(top['person'])}, which is the target or the group.")
            entries[top["person"]] = {"name": top["person"], "type": "ignore"}
        return cls(top, entries, options)

    @property
    def target(self) -> str:
        return str(self.top["target"])

    @property
    def missing(self) -> frozenset[str]:
        return frozenset({"", *(value_key(label(each)) for each in self.top.get("missing", DEFAULT_MISSING))})

    def outlines(self, task: str | None) -> dict[Task, Schema]:
        """A stand-in schema for each kind of target that suits the declarations. It checks them all."""
        found, errors = {}, []
        kinds = get_args(Task)
        for kind in [choice("the schema", "task", self.top["task"], kinds)] if "task" in self.top else kinds:
            entries = {name: self._stand_in(entry, kind) for name, entry in self.entries.items()}
            try:
                outline = self.schema(kind, entries, self.options, {})
                task_for(task, outline)
                found[kind] = outline
            except InputError as error:
                errors.append(error)
        if not found:
            raise errors[-1 if self.entries[self.target].get("type") == "number" else 0]
        return found

    def extreme(self, kind: Task, widest: bool) -> Schema:
        """A stand-in for the narrowest or the widest schema that could be found with this kind of target."""
        entries = {name: self._stand_in(entry, kind) for name, entry in self.entries.items()}
        roles = self.target, self.top.get("group")
        free = [name for name, entry in self.entries.items() if is_open(entry) and name not in roles]
        values = list(map(str, range(self.most_categories)))
        for at, name in enumerate(free):
            if widest and self.entries[name].get("type", "category") == "category":
                entries[name] = {"name": name, "type": "category", "categories": values}
            elif at and not widest:
                entries[name] = {"name": name, "type": "ignore"}
        return self.schema(kind, entries, self.options, {})

    @property
    def most_categories(self) -> int:
        """How many may be found for one column."""
        taken = sum(len(each.get("categories", ())) for each in self.entries.values())
        return max(1, min(_MOST_CATEGORIES, (limits.MAX_WIDTH - taken) // len(self.entries)))

    def schema(self, kind: Task, entries: dict[str, Entry], options: FileOptions, found: Entry) -> Schema:
        """The checked schema with these columns, and the keys that were `found` unless they are declared."""
        version = self.top.get("version")
        is_newer = isinstance(version, int) and version > SCHEMA_VERSION
        fixed = {
            "version": version if is_newer else SCHEMA_VERSION,
            "task": kind,
            "lenient": True,
            "file": {key: value for key, value in asdict(options).items() if value is not None},
            "column": [entry if name == self.target else _filled(entry) for name, entry in entries.items()],
        }
        return schema_from_dict({"curves": True} | found | self.top | fixed)

    def _stand_in(self, entry: Entry, kind: Task) -> Entry:
        if not is_open(entry):
            return entry
        is_target = entry["name"] == self.target
        usual = "category" if is_target and kind != "regression" else "number"
        entry = {"type": usual} | entry
        fill = self.top.get("target_fill") if is_target else entry.get("fill")
        if entry["type"] == "category":
            stand_ins = with_declared(["a", "b", "c"][: 2 + (kind == "multiclass")], entry, fill)
            if is_target and "other_class" in self.top:
                stand_ins = with_declared(stand_ins, {}, self.top["other_class"])
            binary = is_target and kind == "binary"
            return entry | {"classes" if is_target else "categories": stand_ins[-2:] if binary else stand_ins}
        return entry | {"range": [date.min, date.max] if entry["type"] == "date" else [-1e150, 1e150]}


def with_declared(values: Sequence[str], entry: Entry, fill: Any) -> list[str]:
    """The values without those that are aliases, and then any others that the aliases or the fill name."""
    aliases = entry["aliases"] if isinstance(entry.get("aliases"), dict) else {}
    named = [label(each) for each in (*aliases.values(), fill) if each not in (None, "")]
    left_out = {value_key(str(alias)) for alias in aliases}
    by_key = {value_key(value): value for value in (*values, *named) if value_key(value) not in left_out}
    return list(by_key.values())


def _typed(entry: Entry) -> Entry:
    if "type" in entry:
        kinds = ("number", "date", "category", "ignore")
        return entry | {"type": choice(f"column {shown(entry['name'])}", "type", entry["type"], kinds)}
    ends = entry.get("range")
    if isinstance(ends, list) and ends and isinstance(ends[0], date | str):
        return entry | {"type": "date"}
    implied = [kind for key, kind in _IMPLIED_TYPES.items() if key in entry]
    if not implied and (others := entry.keys() - {"name"}):
        raise InputError(f"column {shown(entry['name'])}: with {min(others)}, declare its type too.")
    return entry | ({"type": implied[0]} if implied else {})


def _filled(entry: Entry) -> Entry:
    """Unless it is given, the fill is no category, or the middle of the range."""
    if entry["type"] == "category":
        return {"fill": ""} | entry
    try:
        low, high = (date.fromisoformat(end) if isinstance(end, str) else end for end in entry["range"])
        return {"fill": low + (high - low) / 2} | entry
    except (KeyError, TypeError, ValueError, OverflowError):
        return {"fill": 0} | entry  # The schema's own check then says what is wrong with the range.

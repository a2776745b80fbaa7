"""The rounds that complete a schema: types, the target's classes, units, ranges, and categories."""

import math
from collections.abc import Collection
from datetime import date
from typing import Any

from dpbounds.errors import InputError
from solvers.core.values import Value
from solvers.queries.cells import Form, amounts, days
from solvers.tabular.files import Schema, Task
from solvers.tabular.files.drafting.columns import ID_NAME, in_order
from solvers.tabular.files.drafting.ranges import FIRST_DAY, LAST_DAY, as_date, round_to
from solvers.tabular.files.drafting.values import MAX_CODES
from solvers.tabular.files.schema.toml_text import toml_pair
from solvers.tabular.files.spelling import is_numeral, shown, value_key
from solvers.tabular.private.classes import MOST_ATTEMPTS, find_classes
from solvers.tabular.private.common import Common, nearest_levels
from solvers.tabular.private.count_queries import CountQueries
from solvers.tabular.private.declared import Declared, Entry, is_open, with_declared
from solvers.tabular.private.defaults import DEFAULTS
from solvers.tabular.private.ranges import NumericValues, Range, find_ranges, follow_tail
from solvers.tabular.private.type_counts import TypeCounts, commonest_units, count_types, with_dialect

# A note says so if fewer than this part of the targets are there.
_COVERED = 0.9
_MORE = "Declare more in a partial schema, or use more records or a larger epsilon. The budget was spent."


class SchemaSearch:
    """Spends at most about `share` of the queries' budget. `kinds` are those that the target may be."""

    def __init__(
        self,
        queries: CountQueries,
        declared: Declared,
        kinds: Collection[Task],
        share: float,
        separator: str | None,
    ) -> None:
        self._separator = separator
        self._queries, self._declared, self._kinds, self._share = queries, declared, kinds, share
        self._entries = {name: dict(entry) for name, entry in declared.entries.items()}
        self._target, self._options = self._entries[declared.target], declared.options
        self._types: dict[str, TypeCounts] = {}
        self._found: Entry = {}
        self._cores: dict[str, tuple[float, float]] = {}
        # Whether the classes took so much of the budget that no optional round may follow.
        self._is_short = False
        self.notes: list[str] = []

    def schema(self) -> Schema:
        if "regression" not in self._kinds or len(self._kinds) == 1:
            self._target.setdefault("type", "number" if "regression" in self._kinds else "category")
        self._thin_out()
        self._find_types()
        if is_open(self._target):
            self._find_target()
        self._find_units()
        rest = 1 - DEFAULTS.types_share - DEFAULTS.classes_share - DEFAULTS.target_type_share
        spare = min(
            self._share * rest, self._queries.left * (1 if self._share == 1 else DEFAULTS.most_of_rest)
        )
        if is_open(self._target):
            needed = min(self._queries.share_for(DEFAULTS.range_signal), DEFAULTS.most_for_range)
            share = max(DEFAULTS.target_range_share * spare, needed)
            self._find_ranges([self._declared.target], share)
            spare = min(spare * (1 - DEFAULTS.target_range_share), self._queries.left)
        each, before = spare / max(len(self._open("number", "date", "category")), 1), self._queries.left
        numbers = self._open("number", "date")
        self._find_ranges(numbers, each * len(numbers))
        if names := [*self._open("category"), *self._cores]:
            # What the ranges left is more than zero, since each of their rounds leaves half.
            left = spare - (before - self._queries.left)
            self._find_categories(names, min(left, 2 * each * len(names)))
        return self._completed()

    def _open(self, *types: str | None) -> list[str]:
        return [name for name, each in self._entries.items() if is_open(each) and each.get("type") in types]

    def _ignore(self, name: str, reason: str) -> None:
        if name in (self._declared.target, self._declared.top.get("group")):
            raise InputError(f"the column {shown(name)} cannot be used, as {reason}. {_MORE}")
        self._entries[name] = {"name": name, "type": "ignore"}
        self.notes.append(f"Column {shown(name)} is ignored, as {reason}.")

    def _thin_out(self) -> None:
        """Ignore some columns if the budget is small, since every column adds noise to all the others."""
        names = [name for name in self._open(None) if name != self._declared.target]
        signal = (self._queries.n or 0) / self._queries.budget.sigma(1, self._share)
        afforded = max(int((signal / DEFAULTS.signal_per_column) ** 2), 3)
        if afforded >= len(names):
            return
        kept = {names[(2 * at + 1) * len(names) // (2 * afforded)] for at in range(afforded)}
        self._entries |= {name: {"name": name, "type": "ignore"} for name in names if name not in kept}
        self.notes.append(
            f"The budget is enough for {afforded} of {len(names)} columns, which were taken at even "
            "steps. To use others, declare their ranges or categories, or declare which to ignore."
        )

    def _count_types(self, names: list[str], share: float, with_small: bool = False) -> None:
        found = count_types(self._queries, names, self._declared.missing, share, with_small)
        self._types |= zip(names, found, strict=True)

    def _find_types(self) -> None:
        queries, target = self._queries, self._declared.target
        if is_open(self._target):
            self._count_types([target], DEFAULTS.target_type_share * self._share, with_small=True)
        if names := [name for name in self._open(None, "number", "date") if name != target]:
            enough, most = (
                queries.share_for(DEFAULTS.types_signal, len(names)),
                DEFAULTS.types_share * self._share,
            )
            self._count_types(names, min(max(enough, DEFAULTS.least_types_share), most))
        for name in names:
            types = self._types[name]
            is_id = types.type == "number" and types.is_whole(".") and ID_NAME.search(name)
            if self._entries[name].setdefault("type", "category" if is_id else types.type) == "ignore":
                self._ignore(name, "too few of its values show through the noise")
        self._options = with_dialect(self._options, list(self._types.values()), self._separator)
        if self._options.decimal is None and any(each.count(Form.COMMA) for each in self._types.values()):
            self.notes.append(
                "Numbers seem to have both decimal marks, so 1,234 and 1.234 both mean a little over 1. "
                "If either mark groups thousands, give `decimal`."
            )

    def _find_target(self) -> None:
        name, types, n = self._declared.target, self._types[self._declared.target], self._queries.n or 1
        found = None
        if self._target.get("type") != "number":
            found = find_classes(
                self._queries, self._declared, self._kinds, types, DEFAULTS.classes_share * self._share
            )
        if self._queries.rounds_of_keys == MOST_ATTEMPTS:
            self._is_short = True
            self.notes.append("The classes barely showed, so some may be missing. Declare them to be sure.")
        if found:
            self._target |= {"type": "category", "classes": found.names}
            self._target |= {"aliases": found.aliases} if found.aliases else {}
            self._found |= found.keys
        elif self._target.setdefault("type", types.type) != "number":
            raise InputError(
                f"no label of {shown(name)} is common enough to be published. Declare its classes, which "
                f"costs nothing: give as `schema` a file with the three lines [[column]], "
                f'{toml_pair("name", name)} and classes = ["A", "B", ...]. The budget was spent.'
            )
        if found and ("other_class" in found.keys or found.has_rest):
            keys = found.keys | self._declared.top
            stand_in = shown(keys.get("other_class", keys["target_fill"]))
            self.notes.append(f"The rarer labels count as {stand_in}. Declare the classes to name them.")
        if types.present + 3 * types.sigma < _COVERED * n:
            self.notes.append(
                f"About {1 - types.present / n:.0%} of the targets seem to be missing. The fit gives them "
                "the usual value, which biases it."
            )

    def _find_units(self) -> None:
        names = [
            n for n in self._open("number") if self._types[n].has_unit and "unit" not in self._entries[n]
        ]
        if not names or self._is_short:
            return
        found = commonest_units(self._queries, names, DEFAULTS.units_share * self._share)
        for name, (unit, count) in zip(names, found, strict=True):
            if count > self._types[name].count(Form.UNIT) / 2:
                self._entries[name]["unit"] = unit
            elif "type" not in self._declared.entries[name] and name != self._declared.target:
                self._entries[name]["type"] = "category"

    def _find_ranges(self, names: list[str], share: float) -> None:
        quantities = [self._numeric(name) for name in names]
        ranges = find_ranges(self._queries, quantities, share) if quantities else {}
        for quantity in quantities:
            name, _, whole, _ = quantity
            entry, found = self._entries[name], ranges.get(name)
            low, high = found.ends(whole) if found else (0, 0)
            if found is None or low == high:
                dates = ", or the order of day and month is unclear" * (entry["type"] == "date")
                self._ignore(
                    name, f"it hardly varies, or too few of its values show through the noise{dates}"
                )
                continue
            if found.core and entry["type"] == "number":
                self._cores[name] = found.core
            if entry is self._target:
                low, high = self._with_tail(quantity, low, high, found.median)
            self._set_range(entry, low, high, found.median, whole)
            is_free = "type" not in self._declared.entries[name] and entry is not self._target
            if is_free and whole and entry["type"] == "number" and 2 <= high - low < MAX_CODES:
                self._read_levels(name, found, int(high - low))

    def _read_levels(self, name: str, found: Range, steps: int) -> None:
        """A few whole numbers may be a scale or codes. A piece for each step serves both.

        It gives each level its own effect, as categories would, and a rare end goes with its neighbour.
        """
        if self._types[name].count(Form.TEXT, Form.UNIT):
            self._entries[name] = {"name": name, "type": "category"}
            self._cores.pop(name, None)
        elif found.peak is not None and found.step == 1:
            # A flag, whose other value may lie on either side.
            self._entries[name] = {"name": name, "type": "category", "categories": [f"{found.peak:.0f}"]}
        elif found.total > DEFAULTS.codes_signal * found.sigma:
            self._entries[name]["pieces"] = steps

    def _with_tail(
        self, quantity: NumericValues, low: float, high: float, median: float
    ) -> tuple[float, float]:
        """The target's range, stretched over a long tail. Clipping that would bias every prediction."""
        near, far = sorted((low, high), key=lambda end: abs(end - median))
        if abs(median - near) > DEFAULTS.skewed * (high - low):
            return low, high
        share = min(self._queries.share_for(DEFAULTS.tail_signal), DEFAULTS.most_for_tail)
        far, clipped = follow_tail(self._queries, quantity, near, far, share)
        self.notes.append(
            f"The target is skewed. Up to about {clipped:.1%} of its values lie beyond {far:g} and are "
            "clipped, which biases the mean prediction. Declare its range to choose the end."
        )
        return min(near, far), max(near, far)

    def _numeric(self, name: str) -> NumericValues:
        entry, options, missing = self._entries[name], self._options, self._declared.missing
        trim = DEFAULTS.target_trim if entry is self._target else DEFAULTS.feature_trim
        if entry["type"] == "date":
            return NumericValues(name, Value(days(name, missing, options.date_order)), True, trim)
        values = Value(amounts(name, missing, options.decimal, entry.get("unit")))
        return NumericValues(name, values, self._types[name].is_whole(options.decimal), trim)

    def _set_range(self, entry: Entry, low: float, high: float, median: float, whole: bool) -> None:
        """A declared fill stays, and widens the range if it must."""
        median = math.floor(median) if whole else round_to(median, high - low)
        ends: list[Any] = [low, high, min(max(median, low), high)]
        if entry["type"] == "date":
            ends = [as_date(day) for day in (min(low, LAST_DAY - 1), max(high, FIRST_DAY + 1), median)]
        if entry is self._target:
            fill = self._found["target_fill"] = self._declared.top.get("target_fill", ends[2])
        else:
            fill = entry.setdefault("fill", ends[2])
        fill = date.fromisoformat(fill) if isinstance(fill, str) else fill
        entry["range"] = [min(ends[0], fill), max(ends[1], fill)]

    def _find_categories(self, names: list[str], share: float) -> None:
        most = self._declared.most_categories
        found = self._common_values(names, share)
        for name, core in self._cores.items():
            self._note_spike(name, found.pop(name), *core)
        found |= self._recount(found)
        for name, common in found.items():
            entry, counts, total, sigma = self._entries[name], common.counts, common.total, common.sigma
            values = list(in_order(with_declared(list(counts)[:most], entry, entry.get("fill"))))
            is_constant = len(values) == 1 and total + 2 * sigma >= (self._queries.n or 0)
            is_group = name == self._declared.top.get("group")
            if len(values) < 1 + is_group or is_constant:
                self._ignore(name, "it hardly varies" if is_constant else "too few of its values are common")
                continue
            entry["categories"] = values
            is_number = name in self._types and self._types[name].type == "number"
            if is_number and "type" not in self._declared.entries[name]:
                entry["aliases"] = nearest_levels(values, self._declared.missing)
            if is_group:
                # Every record needs a group, and strays distort the largest group's rates least.
                listed = [each for each in counts if each in values]
                entry["fill"] = entry.get("fill") or (listed or values)[0]
                if total + 3 * sigma * math.sqrt(len(values)) < (self._queries.n or 0):
                    self.notes.append(
                        f"Some groups in {shown(name)} are missing or too rare to publish. They count as "
                        f"{shown(entry['fill'])}, and are not protected as groups of their own unless you "
                        "declare them."
                    )

    def _common_values(self, names: list[str], share: float) -> dict[str, Common]:
        found = self._queries.common_values(names, share, self._declared.missing, "the categories")
        return dict(zip(names, found, strict=True))

    def _recount(self, first: dict[str, Common]) -> dict[str, Common]:
        """Count again the columns with categories below the threshold. Fewer columns have less noise each."""
        names = [name for name, each in first.items() if each.counts and each.has_tail]
        if not names or self._is_short:
            return {}
        as_before = (self._queries.budget.sigma(len(names)) / first[names[0]].sigma) ** 2
        share = min(as_before / DEFAULTS.recount_noise**2, DEFAULTS.recount_share, self._queries.left)
        is_worthwhile = share * DEFAULTS.recount_worthwhile**2 >= as_before
        return self._common_values(names, share) if is_worthwhile else {}

    def _note_spike(self, name: str, common: Common, low: float, high: float) -> None:
        numbers = {each: value_key(each) for each in common.counts if is_numeral(each)}
        spikes = [each for each, key in numbers.items() if "," not in key and not low <= float(key) <= high]
        # Of a column with just two values, neither is odd.
        if spikes and (len(numbers) != 2 or common.has_tail):
            self.notes.append(
                f"About {common.counts[spikes[0]] / (self._queries.n or 1):.0%} of {shown(name)} is "
                f"{spikes[0]}, far from the rest, and is read as a value. If it is a code for no value, "
                "add it to `missing` in a partial schema."
            )

    def _completed(self) -> Schema:
        if all(each is self._target or each["type"] == "ignore" for each in self._entries.values()):
            raise InputError(f"no column besides the target shows through the noise. {_MORE}")
        classes = len(self._target.get("classes", ()))
        binary = classes == 2 and "binary" in self._kinds
        kind: Task = "binary" if binary else "multiclass" if classes else "regression"
        return self._declared.schema(kind, self._entries, self._options, self._found)

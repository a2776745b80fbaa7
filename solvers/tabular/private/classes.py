"""Whether the target has classes, and which of them may be named.

It sees releases alone. A label that is too rare to be published is counted with its neighbour if it is a
small whole number, and otherwise in a class of all such labels.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from dpbounds.errors import InputError
from solvers.queries.cells import Form
from solvers.tabular.files import Task, limits
from solvers.tabular.files.drafting.columns import in_order
from solvers.tabular.files.drafting.values import MAX_CODES
from solvers.tabular.files.spelling import listed, shown, value_key
from solvers.tabular.private.common import RARE, STRAYS, consecutive, nearest_levels
from solvers.tabular.private.count_queries import CountQueries
from solvers.tabular.private.declared import Declared, Entry, with_declared
from solvers.tabular.private.defaults import DEFAULTS
from solvers.tabular.private.type_counts import TypeCounts

_OTHER = "(other)"
MOST_ATTEMPTS = 3
# If one label is all that shows, the rest are named by convention, whether or not anybody has that label.
_OPPOSITES = {"no": "yes", "yes": "no", "false": "true", "true": "false", "0": "1", _OTHER: "(rest)"}


class Classes(NamedTuple):
    """The classes, the schema's keys that go with them, and whether many labels are not listed."""

    names: list[str]
    aliases: dict[str, str]
    keys: Entry
    has_rest: bool


def find_classes(
    queries: CountQueries, declared: Declared, kinds: Collection[Task], types: TypeCounts, share: float
) -> Classes | None:
    """None if no label is common enough, or if the target may be a number and is more like one."""
    entry, fill = declared.entries[declared.target], declared.top.get("target_fill")
    may_be_number = "regression" in kinds and "type" not in entry and types.type == "number"
    most = limits.MAX_CLASSES if "multiclass" in kinds else 2
    are_small = types.count(Form.SMALL) >= (1 - STRAYS) * types.present
    for attempt in range(MOST_ATTEMPTS):
        (common,) = queries.common_values([declared.target], share, declared.missing, "the target's classes")
        counts = common.counts
        names, rest = with_declared(list(counts), entry, fill), types.present - common.total
        noise = math.hypot(types.sigma, common.sigma * math.sqrt(len(counts)))
        if attempt == MOST_ATTEMPTS - 1:
            # The count of the types was far noisier than this one.
            rest, noise = common.unseen, common.sigma * math.sqrt(len(counts))
        hidden = rest / types.present if types.present and rest > 3 * noise else 0.0
        # Two common values are two classes, whether or not a few records with a third pass the threshold.
        beyond_two = sum(list(counts.values())[2:])
        if may_be_number and common.is_unimodal and not hidden and beyond_two < STRAYS * common.total:
            counts = dict(list(counts.items())[:2])
            names = with_declared(list(counts), entry, fill)
        elif may_be_number and (
            len(names) > (MAX_CODES if types.is_whole(".") else 2)
            or (common.is_unimodal and min(counts.values()) < RARE * common.total)
            or not (are_small or (counts and hidden < STRAYS))
        ):
            return None
        # Count again with a larger share, if the task or the classes are in doubt.
        larger = DEFAULTS.classes_recount_share * queries.left
        if len(names) == 1 and names[0].isalpha() and value_key(names[0]) in _OPPOSITES:
            break
        if len(names) > 1 and hidden < DEFAULTS.many_hidden:
            is_settled = not may_be_number or (len(names) == 2 and not hidden)
            larger = 0 if is_settled else min(larger, queries.share_for(DEFAULTS.task_signal))
        if attempt or larger < 2 * share:
            if names or may_be_number:
                break
            # With no class there is no model, so the fit's part of the budget is better spent here.
            larger = DEFAULTS.classes_last_share * queries.left
        share = larger
    if not names or (may_be_number and hidden > (0 if common.is_unimodal else 1 / 2)):
        return None
    other = declared.top.get("other_class")
    has_rest = hidden > STRAYS and rest > DEFAULTS.significant_rest * noise
    merged = beyond_two / max(common.total, 1) + hidden * has_rest
    if most == 2 and other is None and "aliases" not in entry and len(names) > 1 and merged > RARE:
        raise InputError(
            f"this task needs two classes, and {shown(declared.target)} has more: {listed(names)}"
            f"{' and rarer ones' * has_rest}. Say which is positive: in a partial schema, declare its "
            "`classes` with the positive one second, and `aliases` or `other_class` for the rest. The budget "
            "was spent."
        )
    # Those that are declared come first, and then the commonest, as far as there is room.
    names = with_declared([*with_declared(with_declared([], entry, fill), {}, other), *counts], entry, None)
    has_rest, aliases = has_rest or len(names) > most, {}
    is_scale = are_small and len(consecutive(names[:most])) == len(names[:most])
    if is_scale and other is None and "aliases" not in entry and (most == 2 or not has_rest):
        aliases = nearest_levels(names[:most], declared.missing)
    keys: Entry = {}
    if len(names) == 1 or (has_rest and other is None and most > 2):
        keys["other_class"] = _opposite(names[0]) if len(names) == 1 else _OTHER
    names = with_declared(names[: most - len(keys)], {}, keys.get("other_class"))
    meant = [each for each in counts if value_key(each) in map(value_key, names)]
    keys["target_fill"] = (meant or names)[0] if fill is None else fill
    # The rest come last, so that beside one common class they are the positive one.
    ordered = in_order([each for each in names if each != _OTHER])
    return Classes([*ordered, *[_OTHER] * (_OTHER in names)], aliases, keys, has_rest and not aliases)


def _opposite(name: str) -> str:
    found = _OPPOSITES.get(value_key(name), _OTHER)
    if found.isalpha() and not name.islower():
        return found.upper() if name.isupper() else found.title()
    return found

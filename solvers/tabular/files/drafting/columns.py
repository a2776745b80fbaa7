"""Propose a schema entry for each column of a public sample. No comment quotes a cell."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from dpbounds.errors import InputError
from solvers.tabular.files import limits
from solvers.tabular.files.drafting.ranges import date_range, round_to, rounded_range
from solvers.tabular.files.drafting.sample import MISSING_KEYS
from solvers.tabular.files.drafting.values import LIKELY_YEAR, MAX_CODES, SampleColumn
from solvers.tabular.files.encoding.dates import parse_dates
from solvers.tabular.files.encoding.numerals import Numbers, check_readable
from solvers.tabular.files.schema.columns import (
    EPOCH,
    CategoryColumn,
    Column,
    DateColumn,
    IgnoredColumn,
    NumberColumn,
    UsedColumn,
)
from solvers.tabular.files.schema.definition import Task
from solvers.tabular.files.spelling import is_numeral, listed, shown, value_key

_FEATURE_TAIL = 0.01  # a few outliers would otherwise squeeze all other values together
_TARGET_TAIL = 0.001
_ROWS_PER_CODE = 25
_DRAFTED_CATEGORIES = 100
ID_NAME = re.compile(r"(^|[\W_])(id|uuid|guid|index)(?:[\W_]*|: 0)$|^unnamed: 0$|(?-i:[a-z]I[dD])$", re.I)


@dataclass(frozen=True)
class Proposal:
    column: Column
    comment: str = ""
    warns: bool = False


def in_order(labels: list[str]) -> tuple[str, ...]:
    if all(is_numeral(label) and "," not in label for label in labels):
        return tuple(sorted(labels, key=float))
    return tuple(sorted(labels, key=value_key))


def propose_target(sample: SampleColumn, task: Task | None) -> tuple[Task, UsedColumn]:
    labels = Counter(_declared(sample)) or sample.labels()
    if len(labels) < 2:
        found = f"only {listed(list(labels))}" if labels else "no values"
        raise InputError(f"the target {shown(sample.name)} has {found}. Use a sample in which it varies.")
    if task is None:
        few_codes = sample.is_whole and len(labels) <= min(MAX_CODES, labels.total() / 2)
        task = "multiclass" if few_codes or not sample.is_numeric else "regression"
        task = "binary" if len(labels) == 2 else task
    if task == "regression":
        check_readable(sample.table, {sample.name: sample.numbers})
        if len(sample.distinct) < 2:
            raise InputError(
                f"the target {shown(sample.name)} has one value. Use a sample in which it varies."
            )
        return task, NumberColumn(sample.name, *rounded_range(sample.values, _TARGET_TAIL), unit=sample.unit)
    fix = "Choose another --target, or --task regression."
    limits.check_limit(len(labels), limits.MAX_CLASSES, f"classes of the target {shown(sample.name)}", fix)
    return task, CategoryColumn(sample.name, in_order(list(labels)))


def propose_group(sample: SampleColumn) -> Proposal:
    column = CategoryColumn(sample.name, _declared(sample) or in_order(list(sample.labels())), fill="")
    return Proposal(column, "The groups. Add feature = false to keep this column out of the features.")


def _declared(sample: SampleColumn) -> tuple[str, ...]:
    """The categories that the file declares, without those that are spelt alike."""
    spellings = {value_key(each): each for each in sample.table.categories.get(sample.name, [])}
    return tuple(each for key, each in spellings.items() if key)


def propose_feature(sample: SampleColumn, date_order: str | None) -> Proposal:
    if 0 < len(declared := _declared(sample)) <= limits.MAX_CATEGORIES:
        return Proposal(CategoryColumn(sample.name, declared, fill=""))
    if sample.date_orders() is not None:
        return _propose_date(sample, date_order)
    return _propose_number(sample) if sample.is_numeric else _propose_text(sample)


def ignored(sample: SampleColumn, reason: str) -> Proposal:
    return Proposal(IgnoredColumn(sample.name), f"Ignored, as {reason}.", warns=True)


def _is_identifier(sample: SampleColumn) -> bool:
    count, distinct = len(sample.values), sample.distinct
    if sample.unit or not sample.is_whole:
        return False
    if ID_NAME.search(sample.name):
        return len(distinct) > count / 2
    return len(distinct) == count >= 20 and distinct[-1] - distinct[0] == count - 1


def _propose_number(sample: SampleColumn) -> Proposal:
    codes = len(sample.distinct)
    if codes == 1:
        return ignored(sample, "it has one value throughout the sample")
    if _is_identifier(sample):
        return ignored(sample, "it looks like an identifier")
    low, high = rounded_range(sample.values, _FEATURE_TAIL)
    fill = min(max(round_to(float(np.median(sample.values)), high - low), low), high)
    column = NumberColumn(sample.name, low, high, fill, sample.unit)
    if sample.unreadable:
        return _with_unreadable(column, sample, sample.numbers)
    are_few = 2 < codes <= min(MAX_CODES, len(sample.values) / _ROWS_PER_CODE)
    if sample.is_whole and not sample.unit and are_few:
        categories = tuple(str(int(code)) for code in sample.distinct)
        advice = 'Taken for codes. If they are amounts, use type = "number", with a range and a fill.'
        return Proposal(CategoryColumn(sample.name, categories, fill=""), advice)
    return Proposal(column)


def _with_unreadable(column: NumberColumn, sample: SampleColumn, numbers: Numbers) -> Proposal:
    place = f"{sample.table.unit} {sample.table.lines[numbers.unreadable.argmax()]}"
    comment = f"The cell on {place} is not {numbers.expected}: fix it, or add it to missing."
    return Proposal(column, comment, warns=True)


def _propose_date(sample: SampleColumn, order: str | None) -> Proposal:
    dates = parse_dates(sample.cells, order, MISSING_KEYS, (LIKELY_YEAR - EPOCH.year) * 365.2425)
    days = dates.values[~np.isnan(dates.values)]
    if dates.unreadable.sum() > 0.05 * len(days):
        return ignored(
            sample, "the order of day and month in its dates is unclear; give it with --date-order"
        )
    if len(np.unique(days)) == 1:
        return ignored(sample, "it has one value throughout the sample")
    column = DateColumn(sample.name, *date_range(days, _FEATURE_TAIL))
    return _with_unreadable(column, sample, dates) if dates.unreadable.any() else Proposal(column)


def _propose_text(sample: SampleColumn) -> Proposal:
    labels = sample.labels()
    if not labels:
        return ignored(sample, "it has no numbers or text in the sample")
    if len(labels) == 1 and labels.total() == len(sample.table.lines):
        return ignored(sample, "it has one value throughout the sample")
    common = [label for label, _ in labels.most_common(_DRAFTED_CATEGORIES)]
    scattered = sum(labels[label] for label in common) < labels.total() / 10
    if scattered or len(labels) > max(20, labels.total() / 2) or len(labels) == labels.total() >= 8:
        return ignored(sample, "its values are not plain numbers and seldom repeat")
    column = CategoryColumn(sample.name, in_order(common), fill="")
    if len(common) < len(labels):
        return Proposal(column, f"Only the {len(common)} commonest values are listed.", warns=True)
    if sum(any(map(str.isdigit, label)) for label in labels) > max(MAX_CODES, 0.9 * len(labels)):
        return Proposal(column, "Taken for categories, as its values are not numbers.", True)
    return Proposal(column)

"""Draft a commented schema from a public sample."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING

import numpy as np

from dpbounds.errors import InputError
from solvers.tabular.files.drafting.columns import (
    Proposal,
    ignored,
    propose_feature,
    propose_group,
    propose_target,
)
from solvers.tabular.files.drafting.comments import leak_warning, render_draft
from solvers.tabular.files.drafting.ranges import round_to
from solvers.tabular.files.drafting.sample import Sample, sample_table
from solvers.tabular.files.drafting.values import SampleColumn
from solvers.tabular.files.encoding.numerals import ambiguity, proven_marks
from solvers.tabular.files.encoding.sparse import scaled_norms
from solvers.tabular.files.formats.arff import holds_arff, read_arff
from solvers.tabular.files.formats.decoding import decode
from solvers.tabular.files.formats.delimited import read_delimited
from solvers.tabular.files.formats.frames import frame_table
from solvers.tabular.files.formats.libsvm import Entries, holds_libsvm, read_entries
from solvers.tabular.files.formats.parquet import open_parquet
from solvers.tabular.files.formats.source import (
    Data,
    holds_parquet,
    holds_workbook,
    is_path,
    naming,
    read_bytes,
)
from solvers.tabular.files.formats.statistical import holds_statistics, read_statistics
from solvers.tabular.files.formats.table import Table, find_header
from solvers.tabular.files.formats.workbook import read_workbook
from solvers.tabular.files.schema.columns import CategoryColumn, IgnoredColumn
from solvers.tabular.files.schema.definition import DATE_ORDERS, FileOptions, Libsvm, Schema, Task
from solvers.tabular.files.schema.parsing import options_over, parse_schema
from solvers.tabular.files.spelling import listed, resolve_column, shown


@dataclass(frozen=True)
class Draft:
    """A proposed schema.

    Args:
        toml: Its text, with comments.
        schema: The same, checked and ready for use.
        notes: How the sample was read, and which columns need a look.
    """

    toml: str
    schema: Schema
    notes: list[str]

    @property
    def warning(self) -> str:
        """That the schema leaks its sample, and the columns whose values it holds."""
        return leak_warning(self.schema)


def draft(
    path: Data,
    *,
    target: str | None = None,
    task: Task | None = None,
    group: str | None = None,
    person: str | None = None,
    options: FileOptions | None = None,
) -> Draft:
    """Propose a schema. It holds values of the sample, so the sample must be public.

    The arguments are those of `draft_schema`, with the file's `options` together. They go into the draft.
    """
    declared = options_over({}, options)
    with naming(path):
        data = read_bytes(path) if is_path(path) else path
        sample = _read_sample(data, declared, target or "-1")
        if isinstance(sample, Entries):
            if group is not None:
                raise InputError("LIBSVM has no column to take groups from. Leave out --group.")
            if person is not None:
                raise InputError("LIBSVM has no column to take a person from. Leave out --person.")
            return _draft_libsvm(sample, task, declared)
        if target is None:
            raise InputError("say which column to predict, with --target NAME or --target POSITION.")
        if not len(sample.table.lines):
            raise InputError("the file has column names but no records.")
        columns = _columns(sample.table, declared)
        if decimal := _needed_decimal(sample.table, columns):
            declared = replace(declared, decimal=decimal)
            # Read again, since a workbook's stored numbers are spelt with the declared mark.
            sample = _read_sample(data, declared, target)
            assert isinstance(sample, Sample)
            columns = _columns(sample.table, declared)
        declared = replace(declared, date_order=declared.date_order or _proven_order(columns))
        return _draft_table(sample, columns, task, group, person, declared)


def _read_sample(data: Data, options: FileOptions, target: str) -> Sample | Entries:
    if not isinstance(data, bytes):
        return Sample(frame_table(data, None), target)
    if holds_parquet(data):
        with open_parquet(data) as file:
            return Sample(file.table(None), target)
    if holds_statistics(data):
        return Sample(frame_table(read_statistics(data, options.encoding), None), target)
    # A position such as 1 is no name, and could be found in any row.
    names = ["\0no such name"] if target.lstrip("-").isdigit() else [target]
    if holds_workbook(data):
        grid = read_workbook(data, options, lambda head: find_header(head, names) is not None)
        return sample_table(grid, options, target)
    text, notes = decode(data, options.encoding, None)
    if holds_arff(text):
        return Sample(replace(read_arff(text, None), notes=notes), target)
    if options.separator is None and options.header is None and holds_libsvm(text):
        return read_entries(text, options.skip_rows)
    grid = read_delimited(text, options, names)
    grid.notes.extend(notes)
    return sample_table(grid, options, target)


def _columns(table: Table, options: FileOptions) -> dict[str, SampleColumn]:
    return {name: SampleColumn(table, name, options.decimal) for name in table.columns}


def _needed_decimal(table: Table, columns: dict[str, SampleColumn]) -> str | None:
    """The mark to declare, if the sample needs one. Undeclared, the schema reads files with either."""
    numbers = {name: column.numbers for name, column in columns.items() if column.is_numeric}
    problem = ambiguity(table, numbers)
    if problem is None:
        return None
    marks = proven_marks(numbers.values())
    if len(marks) != 1:
        raise InputError(f"{problem} Give the decimal mark with --decimal.")
    return marks.pop()


def _proven_order(columns: dict[str, SampleColumn]) -> str | None:
    """The order of day, month and year, if the sample's dates leave only one."""
    dated = [orders for column in columns.values() if (orders := column.date_orders())]
    orders = set(DATE_ORDERS).intersection(*dated)
    return orders.pop() if len(orders) == 1 else None


def _draft_table(
    sample: Sample,
    columns: dict[str, SampleColumn],
    task: Task | None,
    group: str | None,
    person: str | None,
    options: FileOptions,
) -> Draft:
    target = resolve_column(sample.target, list(columns))
    group = None if group is None else resolve_column(group, list(columns))
    person = None if person is None else resolve_column(str(person), list(columns))
    if person is not None and person in (target, group):
        raise InputError("the person cannot be the target or the group. Give another --person.")
    if nameless := sample.unnamed & {target, group, person}:
        raise InputError(f"{min(nameless)} has no name in the header. Give it one.")
    task, target_column = propose_target(columns[target], task)
    proposals = {
        name: propose_group(column) if name == group else propose_feature(column, options.date_order)
        for name, column in columns.items()
    }
    proposals |= {name: ignored(columns[name], "it has no name") for name in sample.unnamed}
    if person is not None:
        proposals[person] = Proposal(IgnoredColumn(person), "The people's ids, which are never a feature.")
    proposals[target] = Proposal(target_column)
    group_column = None if group is None else proposals[group].column
    if group == target or not isinstance(group_column, CategoryColumn | None):
        raise InputError("the group cannot be the target. Give another --group.")
    described = tuple(proposal.column for proposal in proposals.values())
    schema = Schema(task, described, target_column, group_column, file=options, curves=True, person=person)
    warnings = [f"Column {shown(name)}: {p.comment}" for name, p in proposals.items() if p.warns]
    if not schema.feature_columns:
        raise InputError(" ".join(["no column besides the target can be a feature.", *warnings[:5]]))
    comments = {name: proposal.comment for name, proposal in proposals.items()}
    return _checked(schema, comments, sample.table.notes + warnings)


def _draft_libsvm(entries: Entries, task: Task | None, options: FileOptions) -> Draft:
    if not entries.values.any():
        raise InputError("every feature is zero. Use another sample.")
    task, target = propose_target(SampleColumn(entries.label_table("label", []), "label", None), task)
    largest, relative = scaled_norms(entries.rows, entries.values, len(entries.lines))
    norms = np.minimum(largest, 1e300) * relative
    norm = float(np.quantile(norms[norms > 0], 0.99, method="higher"))
    first_index = min(1, int(entries.indices.min()))
    shape = Libsvm(
        int(entries.indices.max()) + 1 - first_index, round_to(norm, norm, ROUND_CEILING), first_index
    )
    return _checked(Schema(task, (target,), target, file=options, libsvm=shape), {}, [])


def _checked(schema: Schema, comments: dict[str, str], notes: list[str]) -> Draft:
    """Read the draft back, so that one which `fit` would refuse is never printed."""
    toml = render_draft(schema, comments)
    classes = f": {listed(schema.classes)}" if schema.classes else ""
    summary = f"The target is {shown(schema.target.name)} ({schema.task}{classes})."
    return Draft(toml, parse_schema(toml), [*notes, summary])

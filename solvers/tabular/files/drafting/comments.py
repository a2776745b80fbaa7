"""A drafted schema as commented TOML."""

from solvers.tabular.files.schema.columns import CategoryColumn, NumberColumn
from solvers.tabular.files.schema.definition import Schema
from solvers.tabular.files.schema.toml_text import schema_toml
from solvers.tabular.files.spelling import listed

_KEY_COMMENTS = {
    "task": "binary, multiclass or regression",
    "group": "The column of groups, for a worst-group classifier.",
    "person": "The column of ids. A fit protects all the rows that have one id.",
    "exact_ids": "Ids match only as they are written.",
    "seeded": "The seed reveals the records, so no model that holds this schema is private.",
    "curves": "A fit lets each number's effect bend, as far as the records and the budget afford. Write "
    "false for straight lines, or pieces = 4 in a column to choose for it.",
    "lenient": "No cell is an error: one that cannot be read is missing.",
    "target_fill": "What a fit takes for a missing target.",
    "other_class": "The class of every label that is not listed.",
    "missing": "What stands for a missing value, besides an empty cell.",
    "file": 'Only for what a file leaves ambiguous, such as header = false, skip_rows = 1, separator = ";", '
    'decimal = ",", encoding = "cp1252" or sheet = "Sheet1".',
    "libsvm": "Values with an index past features are left out. Rows longer than norm are scaled down to it, "
    "and the noise grows with it.",
    "column": "The columns, in the order of a file without a header. A number is clipped to its range, and a "
    "narrow range that holds most values gives the best model. fill replaces missing values and unknown "
    'categories; fill = "" means none of the categories. type = "ignore" leaves a column out.',
}
_TARGET_COMMENTS = {
    "binary": 'The target; the second class is the positive one. Other spellings: aliases = { "Y" = "yes" }',
    "multiclass": 'The target. Other spellings: aliases = { "Y" = "yes" }',
    "regression": "The target. It is clipped to this range for fitting.",
}


def leak_warning(schema: Schema) -> str:
    """Say which columns' values the schema holds."""
    warning = (
        "The ranges, fills, categories and classes in this draft were read from the sample, and a schema is "
        "published with the model. A draft made from private data leaks it until those values are replaced "
        "by public ones."
    )
    for kind, held in ((CategoryColumn, "lists values"), (NumberColumn, "gives a range")):
        if names := [column.name for column in schema.columns if isinstance(column, kind)]:
            warning += f" It {held} of {listed(names, len(names))}."
    return warning


def render_draft(schema: Schema, comments: dict[str, str]) -> str:
    return _rendered(schema, f"WARNING. {leak_warning(schema)}", comments)


def render_private(schema: Schema, epsilon: float, delta: float, neighbours: str) -> str:
    terms = f"epsilon = {epsilon}, delta = {delta} and neighbours {neighbours}"
    terms += ", for each person" * (schema.person is not None)
    top = f"Drawn up privately, with {terms}. A model that holds this schema costs that besides its own fit."
    return _rendered(
        schema, f"NOT PRIVATE: seeded, with the noise for {terms}." if schema.seeded else top, {}
    )


def _rendered(schema: Schema, top: str, comments: dict[str, str]) -> str:
    on_columns = comments | {schema.target.name: _TARGET_COMMENTS[schema.task]}
    return schema_toml(schema.to_dict(), _KEY_COMMENTS | {"version": top}, on_columns)

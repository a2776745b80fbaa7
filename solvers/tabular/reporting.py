"""One page for a privacy officer, from a ledger or a model."""

from pathlib import Path
from typing import Any

from dpbounds import Audit, Budget, InputError
from dpbounds.auditing.noise.text import purposes
from dpbounds.report.privacy import page
from dpbounds.report.privacy.ledgers import of_ledger
from dpbounds.report.privacy.sections import Subject, blocks
from solvers.tabular.files import write_atomically
from solvers.tabular.files.formats.source import is_path, naming
from solvers.tabular.files.schema.summary import id_rule
from solvers.tabular.models.json_files import parse_json, read_text
from solvers.tabular.models.model import Model, load_model
from solvers.tabular.models.outputs import check_output, is_database
from solvers.tabular.regression import stored as regression

_FORMATS = {".html": page.as_html, ".htm": page.as_html, ".md": page.as_markdown}
_BESIDES_A_MODEL = (
    "Other releases from the same data, such as other models, scores, or a schema that was found in an "
    "earlier step. The report of their ledger gives the total."
)


def report(source: Budget | Model | str | Path, *, out: str | Path) -> Audit:
    """Audit a ledger or a model again, and write one self-contained page that a privacy officer can sign.

    The page gives the guarantee, each release, what an attacker can learn, what is assumed and what is not
    covered. It needs no records. It is written even if the audit, which is returned, fails.

    Args:
        source: A budget or a model, or the file of either or of a regression.
        out: The file to write, ending in .html or .md.
    """
    if not (isinstance(source, Budget | Model) or is_path(source)):
        raise InputError(
            f"a report is of a Budget, a Model or the file of either; got {type(source).__name__}"
        )
    check_output(out, {"input": source})
    if (render := _FORMATS.get(Path(out).suffix.lower())) is None:
        raise InputError(f"a report's file must end in .html or .md; got {out}")
    if isinstance(source, Budget):
        subject = of_ledger(source)
    elif isinstance(source, Model):
        subject = _of_model(source, "a model")
    elif is_database(source):
        subject = of_ledger(Budget.open(source))
    elif (document := _regression_in(source)) is not None:
        subject = _of_regression(document, f"the regression {Path(source).name}")
    else:
        subject = _of_model(load_model(source), f"the model {Path(source).name}")
    write_atomically(out, render(subject.title, list(blocks(subject))))
    return subject.audit


def _regression_in(path: str | Path) -> dict[str, Any] | None:
    with naming(path):
        document = parse_json(read_text(path))
    return document if isinstance(document, dict) and document.get("format") == regression.FORMAT else None


def _of_regression(document: dict[str, Any], name: str) -> Subject:
    audit, contents = regression.audit_regression(document), regression.from_document(document)
    facts = [("Ids", f"The column {contents.person}")] * (contents.person is not None)
    facts += [("Digest", contents.digest)]
    releases: list[page.Block] = [
        f"A {contents.family} regression, with the formula {contents.formula}.",
        "Its file holds the estimates, their covariance and the names of the categories. It read the records "
        "through these noisy releases alone.",
        *_releases(audit),
    ]
    return Subject(f"Privacy report: {name}", audit, facts, releases, [_BESIDES_A_MODEL])


def _releases(audit: Audit) -> list[page.Block]:
    rows = page.Rows(("Purpose", "Releases", "Share", "Noise σ"), list(purposes(audit.chains)))
    return [rows, "A share is a part of all that the claim allows."]


def _of_model(model: Model, name: str) -> Subject:
    audit, schema = model.audit(), model.schema
    facts = [("Ids", f"The column {schema.person}. {id_rule(schema)}")] * (schema.person is not None)
    facts += [("Model's digest", model.digest or "The file has none")]
    columns = ", ".join(column.name for column in schema.feature_columns) or f"{schema.width:,} features"
    releases: list[page.Block] = [
        f"A model for the task {model.task}, which predicts {schema.target.name} from {columns}.",
        "Its file holds the weights, and the columns' names, ranges and categories. The fit read the records "
        "through these noisy releases alone. A range or category that it was given counts as public.",
        *_releases(audit),
    ]
    return Subject(f"Privacy report: {name}", audit, facts, releases, [_BESIDES_A_MODEL])

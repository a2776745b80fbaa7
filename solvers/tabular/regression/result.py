"""The result of a regression, with statsmodels' names for its parts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dpbounds import InputError
from solvers.tabular.files.formats.source import naming
from solvers.tabular.models.json_files import parse_json, read_text
from solvers.tabular.models.outputs import save
from solvers.tabular.regression import stored
from solvers.tabular.regression.stored import Contents, checked_level
from solvers.tabular.regression.tables import RegressionTable

if TYPE_CHECKING:
    from dpbounds.auditing.noise.report import Audit

_MOST_MODELS = 8


class Regression:
    """Private coefficients with their covariance. Whatever is computed from them costs no more privacy.

    Estimates are on the link's scale, for one unit of each column, in pandas objects indexed by term. Where
    the noise swamps a term, its standard error is infinite and its interval is the whole line.

    Args:
        contents: What `regress` or `load_regression` found.
    """

    def __init__(self, contents: Any) -> None:
        self._contents: Contents = contents

    @property
    def params(self) -> Any:
        """The estimates."""
        return self._series("estimate", np.nan)

    @property
    def bse(self) -> Any:
        """Their robust standard errors, with the noise."""
        return self._series("std_error", np.inf)

    @property
    def tvalues(self) -> Any:
        """Each estimate over its standard error."""
        return (self.params / self.bse).rename("z")

    @property
    def pvalues(self) -> Any:
        """Two-sided, from the normal distribution."""
        return self._series("p_value", 1.0)

    @property
    def noise_share(self) -> Any:
        """The part of each variance that privacy adds. If it is large, a larger ε would help."""
        return self._series("noise_share", 1.0)

    @property
    def nobs(self) -> int:
        """The public count of records or people, with those that were left out."""
        return self._contents.n

    @property
    def notes(self) -> list[str]:
        """The warnings about this result. They follow from released numbers, so they may be published."""
        return list(self._contents.notes)

    @property
    def privacy(self) -> dict[str, Any]:
        """The privacy statement."""
        return dict(self.to_dict()["privacy"])

    def conf_int(self, alpha: float | None = None) -> Any:
        """The intervals' lower ends in the column 0, and their upper ends in the column 1.

        Args:
            alpha: One minus the confidence level; by default the level that was asked for.
        """
        import pandas as pd

        level = self._contents.level if alpha is None else 1 - checked_level(alpha, "alpha")
        return pd.DataFrame({0: self._series("low", -np.inf, level), 1: self._series("high", np.inf, level)})

    def cov_params(self) -> Any:
        """The estimates' covariance, with the noise."""
        import pandas as pd

        matrix, swamped = np.array(self._contents.covariance), np.flatnonzero(self._contents.unbounded)
        matrix[swamped, swamped] = np.inf
        return pd.DataFrame(matrix, self._contents.terms, self._contents.terms)

    def ratios(self, alpha: float | None = None) -> Any:
        """Odds ratios for a logistic model, or rate ratios for a Poisson one, with their intervals.

        Args:
            alpha: One minus the confidence level; by default the level that was asked for.
        """
        if self._contents.family not in ("logistic", "poisson"):
            raise InputError(f"the family {self._contents.family} has no ratios")
        frame = self.conf_int(alpha).set_axis(["low", "high"], axis=1)
        frame.insert(0, "ratio", self.params)
        with np.errstate(over="ignore"):
            return np.exp(frame)

    def summary(self, *, ratios: bool = False) -> RegressionTable:
        """The table, which prints in a terminal or a notebook and is written as LaTeX, Markdown or CSV.

        Args:
            ratios: Show odds or rate ratios in place of coefficients.
        """
        return RegressionTable({"": self._contents}, ratios)

    def plot(self, out: str | Path | None = None, *, ratios: bool = False) -> Any:
        """A forest plot of every term but the intercept, as a matplotlib figure.

        Args:
            out: A PDF, PNG or SVG file to write it to.
            ratios: Show odds or rate ratios, on a logarithmic axis.
        """
        return self.summary(ratios=ratios).plot(out)

    def audit(self) -> "Audit":
        """Re-check the privacy statement, and that it is the statement of these numbers."""
        return stored.audit_regression(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The JSON values of the stored file. An unbounded term has None for its error and its ends."""
        return stored.to_document(self._contents)

    def save(self, path: str | Path) -> None:
        """Write the file that `load_regression` and `dpbounds audit` read.

        Args:
            path: The file. A ledger is never replaced.
        """
        save(path, stored.to_text(self._contents))

    def __str__(self) -> str:
        return str(self.summary())

    def __repr__(self) -> str:
        return f"<Regression: {self._contents.family}, {self._contents.formula!r}>"

    def _repr_markdown_(self) -> str:
        return self.summary().to_markdown()

    def _series(self, field: str, unbounded: float, level: float | None = None) -> Any:
        import pandas as pd

        rows = stored.coefficients(self._contents, level or self._contents.level)
        values = [unbounded if row[field] is None else row[field] for row in rows]
        return pd.Series(values, self._contents.terms, dtype=float, name=field)


def regression_table(
    results: Sequence[Regression] | Mapping[str, Regression], *, ratios: bool = False
) -> RegressionTable:
    """Several regressions side by side. It costs no privacy.

    Args:
        results: Up to eight results, or a mapping from their headings.
        ratios: Show odds or rate ratios in place of coefficients.
    """
    if isinstance(results, Sequence):
        results = {f"({at})": each for at, each in enumerate(results, start=1)}
    is_few = isinstance(results, Mapping) and 1 <= len(results) <= _MOST_MODELS
    if not is_few or not all(isinstance(each, Regression) and name for name, each in results.items()):
        raise InputError(
            f"give a list of 1 to {_MOST_MODELS} results of regress, or a mapping from their headings"
        )
    return RegressionTable({str(name): each._contents for name, each in results.items()}, ratios)


def load_regression(path: str | Path) -> Regression:
    """Open a stored regression.

    Args:
        path: The file that `regress` or `Regression.save` wrote.
    """
    with naming(path):
        return Regression(stored.from_document(parse_json(read_text(path))))

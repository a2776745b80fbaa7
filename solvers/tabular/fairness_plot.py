"""A figure of accuracy against the gaps between groups, with a point for each scored model."""

from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dpbounds.errors import InputError
from dpbounds.report import plots
from dpbounds.report.escaping import printable
from solvers.tabular.models.outputs import check_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GAPS = {"demographic_parity_gap": "demographic parity gap", "equalized_odds_gap": "equalised odds gap"}
_MARKERS = "osD^vP*X"


def plot_fairness(
    scores: Mapping[str, Sequence[Mapping[str, Any]]], *, out: str | Path | None = None
) -> "Figure":
    """Draw what fairness costs: accuracy against each of the two gaps. Better models lie up and to the left.

    It is as private as the scores are, and exact scores on private records are not.

    Args:
        scores: Up to eight labels, each with a list of results of `Model.score` for a schema with groups.
            Any mappings with "accuracy", "demographic_parity_gap" and "equalized_odds_gap" will do.
        out: A file to write as well: .pdf, .svg or .png.
    """
    from matplotlib.figure import Figure

    check_plot(out, {})
    if not isinstance(scores, Mapping) or not 1 <= len(scores) <= plots.MOST_CURVES:
        raise InputError(f"scores must map from 1 to {plots.MOST_CURVES} labels to lists of scores")
    figure = Figure(figsize=(8.4, 4.2), layout="constrained")
    panes = figure.subplots(1, 2, sharey=True)
    for axes, (gap, title) in zip(panes, _GAPS.items(), strict=True):
        drawn = [
            axes.scatter(_column(each, gap), _column(each, "accuracy"), 22, colour, marker=marker, alpha=0.65)
            for each, colour, marker in zip(scores.values(), plots.COLOURS, _MARKERS, strict=False)
        ]
        axes.set(xlabel=title, xlim=(0, None), axisbelow=True)
        axes.locator_params(axis="x", nbins=6)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#EEEEEE")
    panes[0].set_ylabel("accuracy")
    labels = [printable(str(label))[:60] for label in scores]
    legend = figure.legend(
        drawn, labels, loc="outside lower center", ncols=2, frameon=False, fontsize="small"
    )
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)
    if out is not None:
        plots.save(figure, out)
    return figure


def _column(scores: object, key: str) -> list[float]:
    listed = scores if isinstance(scores, Sequence) else ()
    values: list[Any] = [each.get(key) if isinstance(each, Mapping) else None for each in listed]
    if not values or not all(isinstance(each, Real) and 0 <= float(each) <= 1 for each in values):
        raise InputError(
            f"each label needs a list of scores, each with {key!r} from 0 to 1. Model.score gives the gaps "
            "for two classes, if the schema has a group and the records have two or more groups"
        )
    return [float(each) for each in values]

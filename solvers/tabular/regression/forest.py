"""A forest plot: a point and an interval for each term of each model."""

import textwrap
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.text import Text

from dpbounds.report import plots
from dpbounds.report.escaping import printable
from solvers.tabular.models.outputs import check_plot
from solvers.tabular.regression.stored import Contents, coefficients

_MARKERS = "osD^vP*X"


def forest(
    models: Mapping[str, Contents], ratios: bool, axis: str, footer: str, out: str | Path | None
) -> Figure:
    """The figure, which is written to `out` if that is given."""
    check_plot(out, {})
    named = dict.fromkeys(term for model in models.values() for term in model.terms)
    terms = [each for each in named if each != "intercept"] or list(named)
    figure = Figure(figsize=(6.4, 1.4 + len(terms) * (0.2 + 0.12 * len(models))), layout="constrained")
    axes, drawn = figure.subplots(), []
    for at, (model, colour, marker) in enumerate(zip(models.values(), plots.COLOURS, _MARKERS, strict=False)):
        rows = [row for row in coefficients(model, model.level) if row["term"] in terms]
        places = np.array([terms.index(row["term"]) for row in rows]) + 0.7 * ((at + 0.5) / len(models) - 0.5)
        values = np.array([[row[key] for row in rows] for key in ("estimate", "low", "high")], dtype=float)
        middle, low, high = np.exp(values.clip(-200, 200)) if ratios else values
        bounded = ~np.isnan(low)
        axes.hlines(places[bounded], low[bounded], high[bounded], colors=colour)
        drawn += axes.plot(middle[bounded], places[bounded], marker, color=colour, markersize=4.5)
        for place in places[~bounded]:
            axes.axhline(place, color=colour, linestyle=":")
    if ratios:
        axes.set_xscale("log")
        span = np.ptp(np.log10(axes.get_xlim()))
        steps = (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8) if span < 1 else (1, 2, 5) if span < 3 else (1,)
        axes.xaxis.set(major_locator=ticker.LogLocator(subs=steps), minor_locator=ticker.NullLocator())
        axes.xaxis.set_major_formatter("{x:g}")
    axes.axvline(float(ratios), color="#888888", linewidth=0.8, zorder=0)
    axes.set_yticks(range(len(terms)), [printable(each)[:50] for each in terms])
    axes.set(xlabel=axis, ylim=(len(terms) - 0.5, -0.5))
    axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(textwrap.fill(footer, 110), fontsize="x-small")
    if len(models) > 1:
        labels = [printable(name)[:40] for name in models]
        figure.legend(drawn, labels, loc="outside upper center", ncols=4, frameon=False, fontsize="small")
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)
    if out is not None:
        plots.save(figure, out)
    return figure

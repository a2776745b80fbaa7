"""A figure of what each column adds to a model's score. It is drawn from the model alone."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpbounds.errors import InputError
from dpbounds.report import plots
from solvers.notices import AccuracyWarning, warn
from solvers.tabular.files.encoding.ramps import places, ramps
from solvers.tabular.files.formats.source import is_path
from solvers.tabular.files.schema.columns import CategoryColumn, DateColumn, NumberColumn, UsedColumn
from solvers.tabular.files.spelling import listed, name_key, shown, value_key
from solvers.tabular.models.model import Model, load_model
from solvers.tabular.models.outputs import check_plot
from solvers.tabular.models.tasks import TASKS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS, _MOST_BARS, _MOST_LETTERS, _ACROSS = 24, 16, 28, 4
# Users' text is neither mathtext nor TeX.
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_BIASED = (
    "this model was fitted by an earlier release, whose clipping could shrink or reverse the effect of an "
    "uncommon value. Do not rely on such effects"
)


class Effect(NamedTuple):
    """What a column adds to each score at some of its values, beyond what it adds at its fill.

    `values` are a curve's corners, or categories, and `heights` has a row for each.
    """

    column: UsedColumn
    values: NDArray[Any]
    heights: NDArray[np.float64]

    @property
    def spread(self) -> float:
        """The widest span of what is drawn, which starts from 0."""
        return float((self.heights.max(axis=0, initial=0) - self.heights.min(axis=0, initial=0)).max())


def plot_effects(
    model: Model | str | Path, *, columns: Sequence[str] | None = None, out: str | Path | None = None
) -> "Figure":
    """Draw each column's effect on the score, in the column's own units. It costs no privacy.

    An effect is 0 at the column's fill. All panels share one scale, and the widest effects come first.
    If an earlier release's fit may have biased the effects, the figure and an `AccuracyWarning` say so.

    Args:
        model: A model, or the path of its file.
        columns: Up to 24 columns to draw, in this order. By default the 24 with the widest effects.
        out: A file to write as well: .pdf, .svg or .png.
    """
    check_plot(out, {"model": model})
    if not isinstance(model, Model):
        if not is_path(model):
            raise InputError(f"model must come from fit or load_model, or be a path; got {shown(model)}")
        model = load_model(model)
    found = list(effects(model))
    figure = _figure(model, _chosen(found, columns), len(found))
    if _may_be_biased(model):
        warn(_BIASED, AccuracyWarning)
        caption = _wrapped(f"{_BIASED.capitalize()}.", round(12 * figure.get_figwidth()))
        figure.supxlabel(caption, fontsize="small", **_AS_TEXT)
    if out is not None:
        plots.save(figure, out)
    return figure


def _may_be_biased(model: Model) -> bool:
    """Whether the fit capped ‖row‖·|residual|, as those of file versions 1 and 2 did by default."""
    last = (model.privacy.get("plans") or [{}])[-1]
    theorem = last.get("setting"), last.get("method")
    # On narrow rows, several classes had weights already.
    is_default = theorem[0] == "mean" or (theorem == ("convex", "iterated") and len(model.intercepts) == 1)
    return model.clipping is None and (is_default or model.task == "worst-group")


def effects(model: Model) -> Iterator[Effect]:
    """The effect of each column. Sparse features have no ranges, so they are one column of weights."""
    weights, schema = model.coefficients.T, model.schema
    if len(model.intercepts) > 1:
        # Adding the same to every class's score changes nothing.
        weights = weights - weights.mean(axis=1, keepdims=True)
    if schema.libsvm:
        yield Effect(CategoryColumn("one unit of each feature", ()), np.array(schema.feature_names), weights)
    for column, _, place in places(schema):
        own = weights[place]
        if isinstance(column, NumberColumn):
            corners = np.linspace(column.low, column.high, column.width + 1)
            parts = (np.append(corners, column.fill or 0.0) - column.low) / (column.high - column.low)
            heights = ramps(2 * parts - 1, column.width) @ own
            yield Effect(column, corners, heights[:-1] - heights[-1])
        else:
            at_fill = own[column.index_by_key()[value_key(column.fill)]] if column.fill else 0.0
            yield Effect(column, np.array(column.categories, dtype=object), own - at_fill)


def _chosen(found: list[Effect], columns: Sequence[str] | None) -> list[Effect]:
    if columns is None:
        return sorted(found, key=lambda each: -each.spread)[:MOST_PANELS]
    names = [columns] if isinstance(columns, str) else list(map(str, columns))
    if not 1 <= len(names) <= MOST_PANELS:
        raise InputError(f"a figure holds from 1 to {MOST_PANELS} columns; got {len(names)}")
    by_key = {name_key(each.column.name): each for each in found}
    for name in names:
        if name_key(name) not in by_key:
            known = listed([each.column.name for each in found])
            raise InputError(f"the model does not use a column {shown(name)}. It uses {known}.")
    return [by_key[name_key(name)] for name in names]


def _figure(model: Model, chosen: list[Effect], total: int) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    across = min(len(chosen), _ACROSS)
    down = math.ceil(len(chosen) / across)
    figure = Figure(figsize=(max(3.2 * across, 6.4), 2.6 * down + 0.7), layout="constrained")
    low = min(0.0, *(each.heights.min() for each in chosen))
    high = max(0.0, *(each.heights.max() for each in chosen))
    margin = 0.05 * (high - low) or 1.0
    for position, effect in enumerate(chosen, start=1):
        axes = figure.add_subplot(down, across, position)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#EEEEEE")
        axes.set_axisbelow(True)
        axes.tick_params(labelsize="small")
        axes.set_title(_wrapped(effect.column.name, _MOST_LETTERS), fontsize="medium", **_AS_TEXT)
        draw = _curve if isinstance(effect.column, NumberColumn) else _bars
        draw(axes, effect, (low - margin, high + margin))
    left_out = f"\n{len(chosen)} of {total} columns" * (len(chosen) < total)
    title = _wrapped(f"Effect on {_score_name(model)}", _MOST_LETTERS * max(across, 2))
    figure.suptitle(title + left_out, **_AS_TEXT)
    if len(model.intercepts) > 1:
        names = list(map(_short, model.schema.classes))
        lines = [Line2D([], [], **_style(index)) for index in range(len(names))]
        legend = figure.legend(lines, names, loc="outside lower center", ncols=max(across, 2), frameon=False)
        for text in legend.get_texts():
            text.set(**_AS_TEXT)
    return figure


def _curve(axes: "Axes", effect: Effect, scale: tuple[float, float]) -> None:
    from matplotlib import dates

    column = effect.column
    assert isinstance(column, NumberColumn)
    values = effect.values
    if isinstance(column, DateColumn):
        values = (values * 86_400).astype("datetime64[s]")
        locator: Any = dates.AutoDateLocator(minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes.locator_params(axis="x", nbins=4)
    axes.axhline(0, color="#999999", linewidth=0.8)
    for index, heights in enumerate(effect.heights.T):
        axes.plot(values, heights, marker=".", clip_on=False, **_style(index))
    axes.set(xlim=(values[0], values[-1]), ylim=scale, ylabel="effect")
    axes.set_xlabel(_short(column.unit or ""), **_AS_TEXT)


def _bars(axes: "Axes", effect: Effect, scale: tuple[float, float]) -> None:
    largest = np.argsort(-np.abs(effect.heights).max(axis=1), kind="stable")[:_MOST_BARS]
    kept = largest[np.argsort(effect.heights[largest, -1], kind="stable")]
    rows, count = np.arange(len(kept)), effect.heights.shape[1]
    axes.axvline(0, color="#999999", linewidth=0.8)
    axes.locator_params(axis="x", nbins=3)
    for index, heights in enumerate(effect.heights[kept].T):
        if count == 1:
            axes.barh(rows, heights, color=_style(index)["color"])
        else:
            axes.plot(heights, rows, "o", markersize=4, color=_style(index)["color"])
    axes.set_yticks(rows, [_short(str(each)) for each in effect.values[kept]], fontsize="x-small", **_AS_TEXT)
    left_out = f" (the largest {len(kept)} of {len(effect.values):,})" * (len(kept) < len(effect.values))
    axes.set(xlim=scale, ylim=(-0.6, len(kept) - 0.4), xlabel=f"effect{left_out}")


def _score_name(model: Model) -> str:
    target, classes = _short(model.schema.target.name, 2 * _MOST_LETTERS), model.schema.classes
    if not classes:
        return f"the {'logarithm of the ' * TASKS[model.task].has_log_link}predicted {target}"
    if len(classes) > 2:
        return f"the score of each class of {target}"
    score = "log-odds" if TASKS[model.task].has_probabilities else "score"
    return f"the {score} that {target} is {_short(classes[1])}"


def _style(index: int) -> dict[str, Any]:
    turn, place = divmod(index, len(plots.COLOURS))
    return {"color": plots.COLOURS[place], "linestyle": ("-", "--", ":", "-.")[turn % 4]}


def _short(text: str, most: int = _MOST_LETTERS) -> str:
    """Long names often differ only at their ends, so the middle goes. SVG cannot hold every character."""
    text = "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(_short(text, 3 * width), width)

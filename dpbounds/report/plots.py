"""Figures of noise, bounds and privacy curves. They use no pyplot, so they need no display."""

import io
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING

from dpbounds import digits, validation
from dpbounds.accounting import gaussian
from dpbounds.accounting.keywords import USUAL_NEIGHBOURS
from dpbounds.accounting.mixture import Calibration
from dpbounds.auditing.noise.trade_off import TradeOff
from dpbounds.calibration.forwarding import OF_SETTINGS, forwards, gathered
from dpbounds.calibration.plan import Plan
from dpbounds.errors import InputError
from dpbounds.report.escaping import printable
from dpbounds.report.profiles import labelled_profiles
from dpbounds.report.tables.curves import panels
from dpbounds.report.tables.grid import Names, Numbers, Subjects

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["membership", "noise", "privacy_curve", "save", "trade_off"]

# With no date in it, a file changes only when its figure does.
_METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#666666"
COLOURS = (_BLUE, _RED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
MOST_CURVES = len(COLOURS)
# Any other curve is solid.
_STYLES = {"sigma_y": "-.", "printed": "--", "repaired": "-.", "trivial": ":", "derived": "-."}
_POINTS = 200


@forwards(OF_SETTINGS)
def noise(
    setting: Subjects,
    *,
    against: str | None = None,
    epsilon: Numbers = None,
    delta: Numbers = None,
    calibration: Names = "tight",
    method: Names | None = None,
    neighbours: Names = USUAL_NEIGHBOURS,
    **parameters: Numbers | Names,
) -> "Figure":
    """The first release's σ, and each bound, from the least to the greatest value given for one input.

    Any other list gives a curve for each value, up to eight. A curve is blank outside its theorem's regime.

    Args:
        setting: A setting of `dpbounds.calibrate`, a `Theorem`, or a list of them to compare.
        against: The input on the horizontal axis; by default the first that is a list of numbers.
        epsilon: The privacy loss.
        delta: The additive slack in the guarantee.
        calibration: "tight", or "paper" for the noise as printed.
        method: The setting's method; by default the paper's.
        neighbours: "replace" or "add-remove"; by default as in `calibrate`.
        **parameters: Those of `dpbounds.table`, such as `n`, `lipschitz` or a mechanism's `sigma`.
    """
    inputs = {**gathered(parameters), "epsilon": epsilon, "delta": delta}
    inputs |= {"calibration": calibration, "method": method, "neighbours": neighbours}
    label, found = panels(setting, against, inputs, MOST_CURVES)
    legend_room = 0.19 * max(map(len, found.values()))
    figure, all_axes = _figure(4.2 * len(found) + 0.4, 3.5 + legend_room, len(found))
    for axes, (title, curves) in zip(all_axes, found.items(), strict=True):
        for curve in curves:
            colour = _GREY if curve.series is None else COLOURS[curve.series]
            axes.plot(curve.xs, curve.ys, _STYLES.get(curve.form, "-"), color=colour, label=curve.label)
        axes.set(xscale="log", yscale="log", xlim=(curves[0].xs[0], curves[0].xs[-1]))
        axes.set_xlabel(label, parse_math=False)
        axes.set_ylabel(title, parse_math=False)
        _legend(axes)
    return figure


def privacy_curve(*plans: Plan | Calibration) -> "Figure":
    """The least δ that each plan's noise gives at each ε, with the budget that it was calibrated to.

    Args:
        *plans: Up to eight results of `dpbounds.calibrate`.
    """
    if not 1 <= len(plans) <= MOST_CURVES or not all(isinstance(plan, Plan | Calibration) for plan in plans):
        raise InputError(f"a privacy curve needs from 1 to {MOST_CURVES} plans made by calibrate")
    curves = labelled_profiles(plans)
    figure, (axes,) = _figure(5.6, 3.8 + 0.17 * len(plans))
    floor = min(plan.delta or 1e-3 for plan in plans) / 1000
    widest = 0.0
    for plan, (label, delta_at), colour in zip(plans, curves, COLOURS, strict=False):
        end = 1.15 * plan.epsilon
        while end < 100 * plan.epsilon and delta_at(end) > floor:
            end *= 1.05
        widest, epsilons = max(widest, end), _spaced(0, end)
        axes.plot(epsilons, [delta_at(epsilon) for epsilon in epsilons], color=colour, label=label)
    budgets = zip(*((plan.epsilon, plan.delta) for plan in plans), strict=True)
    axes.plot(*budgets, "o", color="black", label="budget")
    axes.set(yscale="log", xlim=(0, widest), ylim=(floor, 1), xlabel="ε", ylabel="δ")
    _legend(axes)
    return figure


def trade_off(
    false_positive_rates: Iterable[float],
    false_negative_rates: Iterable[float],
    *,
    epsilon: float,
    delta: float,
) -> "Figure":
    """An attack's observed error rates against those that (ε, δ)-privacy promises.

    No test between neighbours has true error rates in the shaded region. The dashed curve is the best test
    against Gaussian noise that spends exactly (ε, δ). Observed rates carry sampling error, so a point
    slightly below either curve is no proof of a fault.

    Args:
        false_positive_rates: The attack's share of non-members accused, at each of its thresholds.
        false_negative_rates: Its share of members missed, at the same thresholds.
        epsilon: The promised ε.
        delta: The promised δ.
    """
    epsilon, delta = validation.privacy(epsilon, delta)
    alphas = _rates("false_positive_rates", false_positive_rates)
    betas = _rates("false_negative_rates", false_negative_rates)
    if len(alphas) != len(betas):
        raise InputError(
            f"there are {len(alphas)} false positive rates and {len(betas)} false negative rates"
        )
    figure, (axes,) = _figure(5.2, 5.0)
    odds = math.exp(-epsilon)
    corner = (1 - delta) * odds / (1 + odds)
    edge = ([0, corner, 1 - delta], [1 - delta, corner, 0])
    promise = f"ε = {epsilon:g}, δ = {delta:g}"
    axes.fill_between(*edge, facecolor="#DDDDDD", edgecolor=_GREY, label=f"ruled out by {promise}")
    axes.plot([0, 1], [1, 0], ":", color=_GREY, label="guessing")
    shift, normal = 1 / gaussian.unit_sigma(epsilon, delta), NormalDist()
    thresholds = sorted(t + centre for t in _spaced(-8, 8) for centre in (0, shift))
    best = ([normal.cdf(-t) for t in thresholds], [normal.cdf(t - shift) for t in thresholds])
    axes.plot(*best, "--", color=_BLUE, label="Gaussian noise at that budget")
    observed = sorted(zip(alphas, betas, strict=True), key=lambda point: (point[0], -point[1]))
    marker = "o" if len(observed) <= 30 else ""
    axes.plot(*zip(*observed, strict=True), color=_RED, marker=marker, clip_on=False, label="observed")
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    axes.set(xlabel="false positive rate", ylabel="false negative rate")
    axes.legend(loc="upper right", frameon=False, fontsize="small")
    return figure


def membership(limits: Mapping[str, TradeOff]) -> "Figure":
    """The most members that any test can find at each false positive rate, on linear and logarithmic axes.

    Args:
        limits: Up to eight trade-off curves, such as an audit's `trade_off`, each under its label.
    """
    if not 1 <= len(limits) <= MOST_CURVES:
        raise InputError(f"a plot of membership tests needs from 1 to {MOST_CURVES} curves")
    figure, panes = _figure(8.4, 4.0 + 0.19 * len(limits), 2)
    rates = sorted({*_spaced(0, 1), *(10**power for power in _spaced(-4, 0))})
    for (label, curve), colour in zip(limits.items(), COLOURS, strict=False):
        found = [curve.true_positive_rate(rate) for rate in rates]
        named = f"{printable(label)}: advantage at most {digits.up(curve.advantage, 3)}"
        for axes in panes:
            axes.plot(rates, found, color=colour, label=named)
    for axes, scale, least in zip(panes, ("linear", "log"), (0, 1e-4), strict=True):
        axes.plot(rates, rates, ":", color=_GREY, label="guessing")
        axes.set(xscale=scale, yscale=scale, xlim=(least, 1), ylim=(least, 1.01))
        axes.set(xlabel="false positive rate", ylabel="true positive rate, at most")
    _legend(panes[0])
    return figure


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write a figure as PDF, SVG or PNG, by the path's suffix.

    Args:
        figure: A matplotlib figure.
        path: The file to write.
    """
    import matplotlib

    kind = file_format(path)
    # Drawing first means that a figure which cannot be drawn leaves an existing file as it was.
    drawn = io.BytesIO()
    # Many publishers refuse matplotlib's default Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "dpbounds"}):
        figure.savefig(drawn, format=kind, dpi=130, metadata=_METADATA[kind])
    Path(path).write_bytes(drawn.getvalue())


def file_format(path: str | os.PathLike[str]) -> str:
    """The format that `save` would write. Call it before long work, to refuse a bad path early."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise InputError(f"a plot's file must end in .pdf, .svg or .png; got {os.fspath(path)!r}")
    if not Path(path).parent.is_dir():
        raise InputError(f"the folder {os.fspath(Path(path).parent)!r} does not exist")
    return kind


def _figure(width: float, height: float, panels: int = 1) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    for position in range(1, panels + 1):
        axes = figure.add_subplot(1, panels, position)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#EEEEEE")
        axes.set_axisbelow(True)
    return figure, figure.axes


def _legend(axes: "Axes") -> None:
    # Below the panel, where no curve can cross it.
    labels = axes.get_legend_handles_labels()[1]
    across = 2 if max(map(len, labels), default=0) <= 24 else 1
    legend = axes.legend(
        frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=across
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _spaced(low: float, high: float) -> list[float]:
    return [low + (high - low) * step / _POINTS for step in range(_POINTS + 1)]


def _rates(name: str, values: Iterable[float]) -> list[float]:
    rates = [validation.nonnegative(name, each) for each in values] if isinstance(values, Iterable) else []
    if not rates or max(rates) > 1:
        raise InputError(f"{name} must be one or more numbers from 0 to 1")
    return rates

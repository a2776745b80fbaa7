"""The tuned numbers of a regression. They affect accuracy only."""

from typing import NamedTuple


class _Defaults(NamedTuple):
    """Chosen with benchmarks/regression.py. A *signal* is a count divided by the σ of its noise."""

    # Finding the columns. With a weaker signal of n, no type or range would show through the noise.
    least_signal: float = 20
    # The first steps save time on a sample of so many records, if it has this signal and at most this noise.
    sample: int = 100_000
    sample_signal: float = 1000
    sample_noise: float = 0.008
    # Each search takes the share at which n has this signal, and at most this share. A category needs about
    # 6σ.
    types: tuple[float, float] = (12, 0.1)
    ranges: tuple[float, float] = (90, 0.25)
    levels: tuple[float, float] = (1200, 0.12)
    least_search: float = 0.002
    # A declared range is counted in so many bins, with this signal. One that is found leaves out this part.
    bins: int = 12
    bins_signal: float = 35
    trim: float = 0.01
    # The parts of the total weight that may lie beyond a bound that is found, and beyond the usual weight.
    trimmed_weight: float = 0.002
    unusual_weight: float = 0.1

    # Whitening. The first rounds and the last aim at noise of these parts of a moment, within these shares.
    moment_noise: tuple[float, float] = (0.35, 0.06)
    least_moment: float = 0.001
    most_moment: float = 0.035
    most_whitening: float = 0.2
    # Rows are clipped at this many times their median squared length, and are long from this many usual
    # lengths.
    clip: float = 1.15
    long: float = 2.0

    # The pilot. A Jacobian aims at noise of this part of itself, and is used again if it is this dear.
    pilot_noise: float = 0.35
    dear: float = 0.03
    least_step: float = 0.001
    most_step: float = 0.05
    # The last step keeps at least this share, and the one before it has at most this.
    kept: float = 0.45
    most_last: float = 0.13
    # A step in η is small below this, in units of the residuals if those have any. The next is then the last.
    small_step: float = 0.1
    # No row that shows in a histogram moves its log-odds or log-rate by more than this in one step.
    longest_move: float = 2.5
    # A sample is enough if it has about so many events.
    events: float = 5000

    # The bounds. This quantile of the rows' lengths is called usual.
    usual: float = 0.7
    # The bias that each bound may cause, in standard errors.
    bias: float = 0.3
    # Of what the bounds cut off, these parts are taken to be bias even where none shows: the model may be
    # wrong for long rows, and errors may be skewed one way in some rows and the other way in others.
    row_bias: float = 0.3
    score_bias: float = 0.25
    # Where residuals are not capped, the bound on rows is tighter and alone, and so more of its cut is bias.
    uncapped_bias: float = 0.8
    # A plain skew adds this much, since it often lies in a few rows. It is plain from these imbalances.
    skew_bias: float = 2.0
    skew: float = 0.15
    tail_skew: float = 0.55
    # No residual is clipped below this many times the typical one.
    least_cap: float = 1.3
    # Bounds are loosened until the noise has this part of the sampling variance, and more slowly beyond.
    free_noise: float = 0.08
    loosening: float = 0.8
    # The noise on the scores' spread grows with the square of the bound, so at a large ε it binds first.
    free_spread: float = 0.009
    # The Jacobian is exact up to this quantile of the rows' curvatures. Beyond it, a row's part is clipped by
    # up to this factor if noise matters, and then the row is weighted.
    steep: float = 0.85
    clipped: float = 2.2
    # Noise matters from this part of the Jacobian on, and is never let past this, were it to have all the
    # budget.
    some_noise: float = 0.03
    most_noise: float = 0.17

    # The last step. Shares: the histograms of lengths and of residuals, a check, and the spread of the
    # scores.
    lengths: float = 0.012
    residuals: float = 0.025
    check: float = 0.02
    spread: float = 0.06
    # The Jacobian aims at noise of this part of itself, and at this signal in its smallest eigenvalue, with
    # at most this part of what is left.
    jacobian_noise: float = 0.25
    eigenvalue_signal: float = 8.0
    most_jacobian: float = 0.45
    # A check for bias with this signal loosens the bounds.
    bias_signal: float = 2.3
    # A person's mean score is taken to have this part of the spread of one row's.
    person_spread: float = 0.6
    # The step is not trusted if it needs a correction of this part of itself, or explains this of the
    # residuals.
    diverging: float = 0.4
    explained: float = 0.65
    # The k smallest eigenvalues may be mere noise unless they pass √(2k) and this many σ.
    margin: float = 1.5
    # A term's interval is unbounded if such directions give this part of its variance.
    swamped: float = 0.3
    # So many σ are added to the scores' spread, since one that is too small costs more than one too large.
    caution: float = 0.5


DEFAULTS = _Defaults()

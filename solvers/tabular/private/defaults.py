"""The tuned numbers of schema inference. They affect accuracy only."""

from typing import NamedTuple


class _Defaults(NamedTuple):
    """Chosen with benchmarks/private_schema.py, signs.py and few_records.py.

    A *signal* is a count divided by the standard deviation σ of its noise.
    """

    # The least signal of n, in one histogram with the whole budget: for anything to show; for 99 searches in
    # 100 to find the target and another column; and for that to hold when a fit takes most of the budget.
    least_signal: float = 20
    signal_to_finish: float = 42
    signal_before_fit: float = 50
    # Before a fit, the search's share of the budget is this factor times √(σ/n), within this range.
    share_factor: float = 3.5
    share: tuple[float, float] = (0.01, 0.45)
    # However much the target's classes took, the ranges and categories take at most this part of the rest.
    most_of_rest: float = 0.7
    # Each of k columns needs a signal of so much times √k. Further columns are ignored, but for three.
    signal_per_column: float = 18.0
    # A count with a weaker signal is taken for 0. All of a column's type counts but its largest need more.
    significant: float = 3.0
    significant_minor_type: float = 4.0

    # Parts of the search's share. The features' types take less if n then still has this signal.
    types_share: float = 0.15
    least_types_share: float = 0.002
    types_signal: float = 25
    units_share: float = 0.05
    # The target has rounds of its own, since no column matters as much.
    target_type_share: float = 0.03
    classes_share: float = 0.1
    target_range_share: float = 0.25
    # A wrong range for the target ruins the model, and a clipped tail biases it. So each takes enough for n
    # to have this signal, up to this part of the whole budget.
    range_signal: float = 70
    most_for_range: float = 0.2
    tail_signal: float = 1000
    most_for_tail: float = 0.05
    # Rare categories are counted again with this part of the noise, for at most this part of the budget.
    # That round is left out if it would not bring the noise down to `recount_worthwhile` of what it was.
    recount_noise: float = 1 / 3
    recount_share: float = 0.08
    recount_worthwhile: float = 0.7
    # The classes are counted again if so large a part of the labels lay below the threshold.
    many_hidden: float = 0.2
    # That takes this part of what is left, or less if this signal will tell classes from a number.
    classes_recount_share: float = 0.2
    task_signal: float = 500
    # If still no label shows, a last count takes this part of what is left.
    classes_last_share: float = 0.6
    # A class of all rare labels would turn two classes into three, so it needs a stronger signal.
    significant_rest: float = 4
    # A column holds whole numbers if this part of its numbers are whole.
    mostly_whole: float = 0.98
    # With this signal, each of a few whole numbers gets an effect of its own, since they may be codes.
    codes_signal: float = 15

    # The part of the values that a range leaves out at each end, and the most of the non-zero ones.
    feature_trim: float = 0.01
    target_trim: float = 0.001
    most_trimmed: float = 0.15
    # The target is skewed if its median lies within this part of the range from an end. The other end is
    # then doubled, up to so many times.
    skewed: float = 0.25
    doublings: int = 8
    # A range is refined in up to so many rounds. Each takes this part of the column's share, and is made
    # only if its bins would be this much finer.
    rounds: int = 6
    round_share: float = 0.25
    finer: float = 2.0
    # The values should fill a number of bins in this range, with this signal in each.
    bins: tuple[int, int] = (4, 40)
    bin_signal: float = 6.0
    # The significant bins set the next bins' width only if they hold this part of the values.
    representative: float = 0.7
    # A range is widened until it holds this part of the values.
    least_held: float = 0.9
    # Negative values are taken for noise if their signal is below this, and their part of all values too.
    negative_signal: float = 2.5
    negative_part: float = 0.25


DEFAULTS = _Defaults()

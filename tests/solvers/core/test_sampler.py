"""Noise that is drawn ahead has the right law, lies on the grid, and is never handed out twice."""

import itertools
import multiprocessing
from fractions import Fraction
from threading import get_ident

import numpy as np
import pytest
from scipy import stats

import dpbounds
from solvers.core import sampler
from solvers.core.sampler import Draw, Noise

DRAW = Draw(1300, 0.37, 2.0**-42)
ZEROS = np.zeros(DRAW.size)


@pytest.mark.parametrize("draw", [DRAW, DRAW._replace(grid=2.0**-70)], ids=["ahead", "too fine for that"])
def test_the_noise_is_gaussian_and_fresh(draw):
    source = Noise([draw] * 2, threads=2)
    # The third was not expected.
    noise = np.concatenate([source.added_to(ZEROS + 5, draw) - 5 for _ in range(3)])
    assert stats.kstest(noise / draw.sigma, "norm").pvalue > 1e-9
    assert len(np.unique(noise)) > len(noise) - 2


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_each_draw_is_handed_out_once_and_at_its_own_scale(monkeypatch, threads, seed):
    """Draws are numbered, and the last digit is their scale. The requests ignore what was expected."""
    rng, serial = np.random.default_rng(seed), itertools.count()
    monkeypatch.setattr(
        sampler,
        "_drawn",
        lambda scale, size: np.array([10 * next(serial) + round(scale) for _ in range(size)]),
    )
    draws = [Draw(int(rng.choice([1, 7, 256, 700])), float(rng.integers(1, 4)), 1.0) for _ in range(60)]
    source, seen = Noise(draws[:20], threads), []
    for draw in draws[20:]:
        noise = source.added_to(np.zeros(draw.size), draw)
        assert (noise % 10).tolist() == [draw.sigma] * draw.size
        seen += noise.tolist()
    assert len(set(seen)) == len(seen)


def test_small_releases_share_a_call_and_nothing_unexpected_is_drawn(monkeypatch):
    sizes, draw = [], DRAW._replace(size=10)
    monkeypatch.setattr(sampler, "_drawn", lambda scale, size: sizes.append(size) or np.zeros(size))
    source = Noise([draw] * 12)
    for _ in range(13):
        source.added_to(np.zeros(10), draw)
    assert sizes == [120, 10]


def test_noise_of_another_scale_is_not_used():
    source = Noise([DRAW], threads=2)
    assert np.std(source.added_to(ZEROS, DRAW._replace(sigma=2 * DRAW.sigma))) > 1.6 * DRAW.sigma


def test_a_release_is_the_nearest_float_to_the_exact_sum(monkeypatch):
    whole = [2**52 + 1, -3, 7, 0]
    monkeypatch.setattr(sampler, "_drawn", lambda scale, size: np.array(whole, dtype=float))
    point, grid = np.array([1e9 + 0.1, 0.1, -1e-20, -1e-20]), Fraction(DRAW.grid)
    expected = [float((round(Fraction(x) / grid) + z) * grid) for x, z in zip(point, whole, strict=True)]
    # Bytes, since the sign of a zero would tell of the point.
    assert Noise().added_to(point, DRAW._replace(size=4)).tobytes() == np.array(expected).tobytes()


def test_a_value_that_is_not_finite_is_not_released():
    with pytest.raises(dpbounds.InputError, match="not finite"):
        Noise().added_to(ZEROS + np.nan, DRAW)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_draws_its_own_noise():
    source, context = Noise([DRAW], threads=2), multiprocessing.get_context("fork")
    source.start()
    source._pool.shutdown()
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(source.added_to(ZEROS, DRAW)))
    child.start()
    assert ours.poll(60)
    assert len(np.intersect1d(ours.recv(), source.added_to(ZEROS, DRAW))) < 2
    child.join()


def test_other_threads_help_with_a_large_draw_that_was_not_expected(monkeypatch):
    helpers = []
    monkeypatch.setattr(sampler, "_drawn", lambda _, size: helpers.append(get_ident()) or np.zeros(size))
    Noise(threads=2).added_to(ZEROS, DRAW)
    assert len(helpers) == 6
    assert get_ident() not in helpers

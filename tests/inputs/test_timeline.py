"""Lost samples are counted and put where they belong; late ones are not mistaken for lost."""

import numpy as np
import pytest

from follower.inputs.timeline import Delivery, Timeline

RATE, PERIOD = 48_000, 480


def heard(arrivals):
    """Feed (period number, seconds of arrival, overflowed); return each sample's period, or -1 where it was lost."""
    timeline = Timeline(RATE)
    deliveries = (Delivery(np.full(PERIOD, number), at, overflowed) for number, at, overflowed in arrivals)
    pieces = [piece for delivery in deliveries for piece in timeline.add(delivery)]
    return np.concatenate([np.full(piece, -1) if isinstance(piece, int) else piece for piece in pieces])


def assert_in_place(samples, periods):
    middles = samples[PERIOD // 2 :: PERIOD]
    assert middles.tolist() == periods


@pytest.mark.parametrize("speed", [0.9995, 1.0005])
def test_jitter_and_drift_are_no_loss(speed):
    times = np.maximum.accumulate(np.arange(60_000) / 100 * speed + np.random.default_rng(0).exponential(0.006, 60_000))
    timeline, samples = Timeline(RATE), np.zeros(PERIOD)
    assert not any(isinstance(piece, int) for at in times for piece in timeline.add(Delivery(samples, at)))


def test_a_device_that_delivers_in_large_bursts_loses_nothing():
    assert_in_place(heard((n, (n // 25 + 1) / 4, False) for n in range(1000)), list(range(1000)))


def test_a_backlog_after_a_freeze_is_no_loss():
    arrivals = [(n, n / 100 if n < 100 else max(n / 100, 3 + (n - 100) / 2000), False) for n in range(500)]
    assert_in_place(heard(arrivals), list(range(500)))


@pytest.mark.parametrize(("missing", "reported"), [(3, True), (200, True), (30, False)])
def test_lost_samples_are_filled_in(missing, reported):
    gap = range(100, 100 + missing)
    arrivals = [(n, n / 100, reported and n == gap.stop) for n in range(500) if n not in gap]
    assert_in_place(heard(arrivals), [-1 if n in gap else n for n in range(500)])


def test_what_was_buffered_before_an_overflow_stays_before_the_gap():
    gap = range(110, 300)
    arrivals = [(n, 3.0 if 100 <= n < 110 else n / 100, n == 300) for n in range(500) if n not in gap]
    assert_in_place(heard(arrivals), [-1 if n in gap else n for n in range(500)])

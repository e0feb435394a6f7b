import numpy as np
import pytest
from scipy import signal

from follower import InputError, load_config
from follower.features import Filterbank
from follower.features.bands import centres_hz, design

SETTINGS = load_config().features
CENTRES = centres_hz(SETTINGS)


def scipy_frames(samples, rate, centre, delay_seconds=0.0):
    """Window maxima of the envelope of one band, filtered at the full rate in double precision."""
    sections = signal.butter(2, centre * 2 ** np.array([-1 / 24, 1 / 24]), "band", fs=rate, output="sos")
    band = signal.sosfilt(sections, np.pad(samples.astype(float), (round(delay_seconds * rate), 0))[: len(samples)])
    envelope = np.abs(signal.hilbert(band))
    return np.maximum.reduceat(envelope, np.ceil(np.arange(len(samples) * 50 // rate) * rate / 50).astype(int))


@pytest.mark.parametrize("rate", [11_025, 22_050, 44_100, 48_000, 96_000])
def test_every_band_matches_scipy_on_noise(rate):
    noise = np.random.default_rng(rate).standard_normal(2 * rate).astype(np.float32)
    frames = Filterbank(rate, SETTINGS).process(noise)
    delays = design(rate, SETTINGS).delay_seconds
    assert frames.shape == (100, 88)
    assert delays.max() < 0.005
    for band, centre in enumerate(CENTRES):
        ours, theirs = frames[5:-5, band], scipy_frames(noise, rate, centre, delays[band])[5:-5]
        assert np.linalg.norm(ours - theirs) < 0.05 * np.linalg.norm(theirs), band


@pytest.mark.parametrize("band", [0, 23, 24, 55, 56, 87])
@pytest.mark.parametrize(("cents", "gain"), [(0, 1.0), (-50, 0.5**0.5), (50, 0.5**0.5)])
def test_edges_are_at_quarter_tones(band, cents, gain):
    tone = np.sin(2 * np.pi * CENTRES[band] * 2 ** (cents / 1200) * np.arange(4 * 44_100) / 44_100)
    assert Filterbank(44_100, SETTINGS).process(tone)[-1, band] == pytest.approx(gain, rel=0.05)


def test_bands_follow_the_tuning():
    tone = np.sin(2 * np.pi * 427 * np.arange(44_100) / 44_100)
    assert Filterbank(44_100, SETTINGS, tuning_hz=427).process(tone)[-1, 48] == pytest.approx(1, rel=0.01)


def test_frames_do_not_drift_when_the_rate_is_no_multiple_of_fifty():
    bank, minute = Filterbank(11_025, SETTINGS), np.zeros(60 * 11_025, np.float32)
    assert [len(bank.process(minute)) for _ in range(10)] == [3000] * 10
    assert [len(bank.process(minute[:count])) for count in (220, 1, 219, 1)] == [0, 1, 0, 1]


def test_bands_beyond_the_sample_rate_are_silent():
    frames = Filterbank(8000, SETTINGS).process(np.random.default_rng(0).standard_normal(8000))
    assert not frames[:, CENTRES > 3900].any()
    assert frames[-1, CENTRES < 3500].all()


def test_samples_that_are_no_numbers_count_as_silence():
    tone = np.sin(2 * np.pi * 440 * np.arange(44_100) / 44_100)
    holed, broken = tone.copy(), tone.copy()
    holed[5000:5003], broken[5000:5003] = 0, (np.nan, np.inf, -1e30)
    assert np.array_equal(Filterbank(44_100, SETTINGS).process(broken), Filterbank(44_100, SETTINGS).process(holed))


@pytest.mark.parametrize("rate", [0, -44_100, 44.1, float("nan")])
def test_an_impossible_sample_rate_is_refused(rate):
    with pytest.raises(InputError, match="sample rate"):
        Filterbank(rate, SETTINGS)

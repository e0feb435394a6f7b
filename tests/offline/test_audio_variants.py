"""However a recording is stored, at least 95% of its onsets are within 40 ms of the clean file's."""

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from follower import FollowerWarning
from follower.demo import SCORE_PATH
from offline import align
from tests.offline.takes import excerpt, share_within

RATE = 48_000
pytestmark = pytest.mark.filterwarnings("error::follower.FollowerWarning")


@pytest.fixture(scope="module")
def sound():
    return excerpt().audio(RATE)


@pytest.fixture(scope="module")
def clean(sound):
    alignment = align(SCORE_PATH, sound, sample_rate=RATE)
    assert excerpt().share_within(0.05, alignment) >= 0.95
    return [(row.time, row.quarter) for row in alignment]


def write(path, samples, rate=RATE, **options):
    with soundfile.SoundFile(path, "w", rate, 1 if samples.ndim == 1 else samples.shape[1], **options) as file:
        for first in range(0, len(samples), 16_384):
            file.write(samples[first : first + 16_384])
    return path


def assert_alike(path, clean, **options):
    assert share_within(0.04, align(SCORE_PATH, path, **options), clean) >= 0.95


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("16 bit.wav", {}),
        ("8 bit.wav", {"subtype": "PCM_U8"}),
        ("24 bit.WAV", {"subtype": "PCM_24"}),
        ("étude.flac", {}),
        ("take.aiff", {}),
        ("take.ogg", {}),
        ("take.opus", {"format": "OGG", "subtype": "OPUS"}),
        ("constant.mp3", {"bitrate_mode": "CONSTANT", "compression_level": 0.5}),
        ("variable.mp3", {"bitrate_mode": "VARIABLE", "compression_level": 0.5}),
    ],
)
def test_formats(tmp_path, sound, clean, name, options):
    assert_alike(write(tmp_path / name, sound, **options), clean)


@pytest.mark.parametrize("name", ["phone.m4a", "film.mp4"])
def test_aac_alone_and_in_a_video(tmp_path, sound, clean, name):
    av = pytest.importorskip("av")
    with av.open(str(tmp_path / name), "w") as file:
        video = file.add_stream("mpeg4", rate=1, width=16, height=16) if name.endswith("mp4") else None
        audio = file.add_stream("aac", rate=RATE, layout="mono")
        if video:
            file.mux([*video.encode(av.VideoFrame(16, 16, "yuv420p")), *video.encode()])
        frame = av.AudioFrame.from_ndarray(sound[None], format="fltp", layout="mono")
        frame.sample_rate, frame.pts = RATE, 0
        file.mux([*audio.encode(frame), *audio.encode()])
    assert_alike(tmp_path / name, clean)


@pytest.mark.parametrize("rate", [8_000, 11_025, 22_050, 44_100, 96_000, 192_000])
def test_sample_rates(tmp_path, sound, clean, rate):
    assert_alike(write(tmp_path / "take.wav", resample_poly(sound, rate, RATE), rate), clean)


def with_holes(sound):
    holed = sound.copy()
    holed[::20_011], holed[7::30_011], holed[100_000:100_200] = np.nan, np.inf, np.nan
    return holed


CHANGES = {
    "stereo": lambda sound: np.column_stack([sound, 0.6 * sound]),
    "six channels": lambda sound: np.outer(sound, [1, 0.8, 0.5, 0, 0.3, 0.3]),
    "one silent channel": lambda sound: np.column_stack([0 * sound, sound]),
    "opposite phase": lambda sound: np.column_stack([sound, -sound]),
    "60 dB quieter": lambda sound: sound / 1000,
    "clipped": lambda sound: np.clip(6 * sound / np.abs(sound).max(), -1, 1),
    "offset": lambda sound: sound / 2 + 0.4,
    "not numbers": with_holes,
}


@pytest.mark.parametrize("change", CHANGES)
def test_channels_and_levels(tmp_path, sound, clean, change):
    assert_alike(write(tmp_path / "take.wav", CHANGES[change](sound), subtype="FLOAT"), clean)


def test_a_chosen_channel_shuts_out_the_others(tmp_path, sound, clean):
    noise = np.random.default_rng(1).uniform(-1, 1, len(sound))
    assert_alike(write(tmp_path / "take.wav", np.column_stack([noise, sound / 100])), clean, channel=2)


@pytest.mark.parametrize("name", ["take.wav", "take.flac", "take.mp3"])
def test_a_truncated_file_is_aligned_as_far_as_it_goes(tmp_path, sound, clean, name):
    path = write(tmp_path / name, sound)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.warns(FollowerWarning, match="truncated"):
        alignment = align(SCORE_PATH, path)
    assert 7 < alignment.duration_seconds < 12
    assert share_within(0.04, alignment, [row for row in clean if row[0] < alignment.duration_seconds - 0.2]) >= 0.95

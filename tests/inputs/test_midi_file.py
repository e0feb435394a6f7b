"""MIDI files as performances."""

from contextlib import suppress

import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from follower import InputError
from follower.inputs.midi_file import is_midi_file, read_keys


def write(path, division=100):
    tempo = [mido.MetaMessage("set_tempo", tempo=1_000_000, time=100)]
    keys = [
        mido.Message("note_on", note=60, velocity=80, time=100),
        mido.Message("note_on", note=36, velocity=80, channel=9),
        mido.Message("note_off", note=60, velocity=30, time=100),
    ]
    mido.MidiFile(ticks_per_beat=division, tracks=[mido.MidiTrack(tempo), mido.MidiTrack(keys)]).save(path)
    return path


def test_times_follow_the_tempo_track_and_drums_are_left_out(tmp_path):
    assert read_keys(write(tmp_path / "take.mid")) == [(0.5, 60, 80), (1.5, 60, 0)]


def test_smpte_time_ignores_the_tempo(tmp_path):
    assert read_keys(write(tmp_path / "take.mid", division=-25 * 256 + 40)) == [(0.1, 60, 80), (0.2, 60, 0)]


def test_a_midi_file_is_known_by_its_content(tmp_path):
    assert is_midi_file(write(tmp_path / "take.dat"))
    assert not any(map(is_midi_file, [__file__, tmp_path, tmp_path / "missing.mid", "-"]))


@given(changes=st.dictionaries(st.integers(0, 50), st.integers(0, 255), max_size=3), length=st.integers(0, 70))
@settings(max_examples=300)
def test_a_mangled_file_is_read_or_refused(tmp_path_factory, changes, length):
    path = write(tmp_path_factory.getbasetemp() / "mangled.mid")
    data = bytearray(path.read_bytes())
    for index, byte in changes.items():
        data[index] = byte
    path.write_bytes(data[:length])
    with suppress(InputError):
        times = [seconds for seconds, _, _ in read_keys(path)]
        assert times == sorted(times)


def test_a_file_without_notes_is_refused(tmp_path):
    mido.MidiFile(tracks=[mido.MidiTrack()]).save(tmp_path / "take.mid")
    with pytest.raises(InputError, match=r"take\.mid: has no notes"):
        read_keys(tmp_path / "take.mid")

"""Ornaments, marks, tuning, students and other instruments."""

import dataclasses

import numpy as np
import pytest

from follower import Follower, InputError, State, load_config
from follower.demo.synthesiser import Tone
from follower.score.model import Ornament, Part, Tempo
from offline.matching import Matcher
from tests.engine.music import (
    Take,
    between,
    follow,
    match,
    piece,
    play,
    reached,
    rows,
    share_within,
    states,
    strays,
    sustained,
)

SCORE = piece(range(12))
TAKE = play(SCORE)
ONWARD = [(0, 1, 74, 0), (1, 1, 72, 0), (2, 1, 74, 0), (3, 1, 71, 0)]  # the pitches that the ornaments touch


def time_of(take, quarter):
    return next(time for time, place in take.truth if place == quarter)


def assert_followed(score, take, *, live=0.07, offline=0.04):
    positions = follow(score, take.audio())
    assert share_within(live, reached(positions), take.truth) >= 0.97
    assert share_within(offline, rows(match(score, take.audio())), take.truth) >= 0.97
    return positions


@pytest.mark.parametrize(
    ("ornament", "pitches", "delay"),
    [
        (Ornament.TRILL, [72, 74] * 10 + [72], 0.0),
        (Ornament.TREMOLO, [72] * 20, 0.0),
        (Ornament.MORDENT, [72, 74, 72], 0.0),
        (Ornament.TURN, [74, 72, 71, 72], 1.3),
    ],
)
def test_an_ornament_does_not_move_the_follower_on(ornament, pitches, delay):
    sign = {"ornament": ornament, "ornament_pitches": tuple(set(pitches) - {72})}
    score = piece([0, 1, [(0, 4, 72, 0, sign)], ONWARD, 2, 3])
    take = play(score)
    start, end = time_of(take, 8), time_of(take, 12)
    tones = [tone._replace(length_seconds=delay) if tone.seconds == start else tone for tone in take.tones]
    tones += [Tone(start + delay + 0.09 * index, 0.1, pitch, 65) for index, pitch in enumerate(pitches)]
    positions = follow(score, Take([tone for tone in tones if tone.length_seconds], []).audio())
    assert {each.measure for each in between(positions, start + 0.1, end - 0.4)} == {
        3
    }  # its last note may pass for the next
    assert share_within(0.07, reached(positions), [row for row in take.truth if row[1] != 12]) >= 0.97


def test_grace_notes_do_not_bring_their_note_early():
    graces = [(0, 0, pitch, 0, {"grace": True}) for pitch in (79, 81)]
    score = piece([0, 1, [(0, 4, 60, 0)], [*graces, (0, 4, 83, 0), (0, 4, 55, 1)], 2, 3])
    take = play(score)
    beat = time_of(take, 12)
    take += Take([Tone(beat - 0.24, 0.1, 79, 60), Tone(beat - 0.12, 0.1, 81, 60)], [])
    positions = assert_followed(score, take, live=0.13)  # the last of them may pass for it
    assert share_within(0.13, reached(positions), [(beat, 12)]) == 1


def test_each_note_of_an_arpeggio_gets_its_own_time():
    pitches = (53, 60, 69, 76)
    score = piece([0, 1, [(0, 4, pitch, 0, {"arpeggio": True}) for pitch in pitches], 2, 3])
    take = play(score)
    start = time_of(take, 8)
    tones = [t._replace(seconds=start + 0.09 * pitches.index(t.pitch)) if t.seconds == start else t for t in take.tones]
    audio = Take(tones, take.truth).audio()
    assert {each.measure for each in between(follow(score, audio), start + 0.3, time_of(take, 12) - 0.05)} == {3}
    result = match(score, audio)
    row = int(np.flatnonzero(result.graph.quarter[result.onset] == 8)[0])
    assert result.note_seconds[row] == pytest.approx(start + 0.09 * np.arange(4), abs=0.025)


def test_a_fermata_is_waited_out_and_leaves_the_tempo_alone():
    score = piece([0, 1, 2, [(0, 4, 72, 0), (0, 4, 48, 1)], 3, 4], fermatas=(12.0,))
    take = play(score, holds={16: 3.5})
    positions, after = assert_followed(score, take), time_of(take, 16)
    assert {each.measure for each in between(positions, time_of(take, 12) + 0.1, after)} == {4}
    assert between(positions, after + 0.1)[0].tempo == pytest.approx(120, rel=0.25)


def test_a_long_rest_is_counted_through():
    score = piece([0, 1, 2, [], [], [], [], 3, 4])
    take = play(score)
    resting = between(assert_followed(score, take), time_of(take, 10), time_of(take, 28))
    assert states(resting) == {State.FOLLOWING}
    assert {each.measure for each in resting} >= {4, 5, 6}


def test_a_tempo_mark_is_expected():
    score = piece(range(8), tempos=(Tempo(0, 50), Tempo(12, 200)))
    slow = play(score, range(1, 4), tempo=50)
    take = slow + play(score, range(4, 9), start=slow.end + 0.05, tempo=200)
    assert between(assert_followed(score, take), time_of(take, 12) + 0.08)[0].tempo > 110


@pytest.mark.parametrize("hertz", [415, 421, 427.5, 432, 440, 443, 450])
def test_the_tuning_is_found(hertz):
    audio = TAKE.audio(cents=1200 * np.log2(hertz / 440))
    positions, result = follow(SCORE, audio), match(SCORE, audio)
    assert positions[-1].tuning_hz == pytest.approx(hertz, abs=1.5)
    assert share_within(0.06, reached(positions), TAKE.truth[4:]) >= 0.97
    assert not strays(positions, TAKE.truth)
    assert result.tuning_hz == pytest.approx(hertz, abs=1.5)
    assert share_within(0.03, rows(result), TAKE.truth) >= 0.97


def test_a_given_tuning_overrides_it():
    positions = follow(SCORE, TAKE.audio(cents=-200), tuning_hz=392)
    assert all(each.tuning_hz == pytest.approx(392) for each in positions)
    assert share_within(0.05, reached(positions), TAKE.truth) >= 0.97
    with pytest.raises(InputError, match="tuning must be from"):
        follow(SCORE, [], tuning_hz=44)


def student(seed):
    """Half the tempo, with hesitations, wrong notes and missing ones."""
    rng = np.random.default_rng(seed)
    holds = {quarter: rng.uniform(0.5, 2) for _, quarter in TAKE.truth if rng.random() < 0.08}
    take = play(SCORE, tempo=60, holds=holds)
    tones = [t._replace(pitch=t.pitch + (rng.random() < 0.08) * rng.choice([-2, -1, 1, 2])) for t in take.tones]
    tones = [tone for tone in tones if rng.random() > 0.05]
    return Take(tones, [row for row in take.truth if any(tone.seconds == row[0] for tone in tones)])


def test_students_are_followed():
    live, offline = [], []
    for take in map(student, range(4)):
        positions = follow(SCORE, take.audio())
        assert not strays(positions, take.truth)
        live.append(share_within(0.1, reached(positions), take.truth))
        offline.append(share_within(0.05, rows(match(SCORE, take.audio())), take.truth))
    assert np.mean(live) >= 0.9
    assert np.mean(offline) >= 0.93


@pytest.mark.parametrize("heard", [(0,), (0, 1)], ids=["alone", "with the other"])
def test_one_part_is_followed(heard):
    positions = follow(SCORE, play(SCORE, parts=heard).audio(), parts=["Tune"])
    assert share_within(0.06, reached(positions), TAKE.truth) >= 0.95


def test_the_other_part_makes_no_onsets():
    positions = follow(SCORE, TAKE.audio(), parts="Bass")
    bass = [(time, quarter) for time, quarter in TAKE.truth if quarter % 2 == 0]
    assert [quarter for _, quarter in reached(positions)] == [quarter for _, quarter in bass]
    assert share_within(0.08, reached(positions), bass) >= 0.9


@pytest.mark.parametrize(
    ("preset", "sound"),
    [
        ("strings", {"partials": (1, 0.6, 0.5, 0.3, 0.3, 0.2), "vibrato_cents": 25}),
        ("voice", {"partials": (1, 0.8, 0.3, 0.2), "vibrato_cents": 70, "attack": 0.08}),
        ("winds", {"partials": (1, 0.05, 0.6, 0.05, 0.3), "attack": 0.04}),
        ("organ", {"partials": (1, 0.8, 0.3, 0.6, 0, 0.2, 0, 0.3), "attack": 0.03}),
        ("guitar", None),
        ("harpsichord", None),
    ],
)
def test_each_preset_follows_its_kind_of_sound(preset, sound):
    take = play(SCORE, tempo=80, parts=(0,))
    audio = sustained(take, **sound) if sound else take.audio()
    positions = follow(SCORE, audio, parts="Tune", config=load_config(preset))
    assert share_within(0.12, reached(positions), take.truth) >= 0.9
    assert not strays(positions, take.truth)


@pytest.mark.parametrize(
    ("names", "layers", "expected"),
    [
        (("Violino I", "Violoncello"), (), "strings"),
        (("Querflöte", "Tenor Saxophone"), (), "winds"),
        (("Violin", "Piano"), (), "piano"),
        (("Staff 1", "Staff 2"), (), "piano"),
        (("Violin", "Viola"), ("piano",), "piano"),
        (("Violin", "Viola"), ("organ",), "organ"),
        (("Violin", "Viola"), ({"search": {"beam": 50}},), "strings"),
    ],
)
def test_the_score_picks_the_preset_unless_one_is_named(names, layers, expected):
    score = dataclasses.replace(SCORE, parts=tuple(Part(name, name, 1) for name in names))
    config, wanted = Follower(score, 44_100, config=load_config(*layers)).config, load_config(expected, *layers)
    assert config.instrument.sustain == wanted.instrument.sustain
    assert (config.costs, config.search) == (wanted.costs, wanted.search)


def test_offline_times_are_finer_than_a_frame():
    result = match(SCORE, TAKE.audio())
    errors = result.seconds - [time for time, _ in TAKE.truth]
    assert np.abs(errors).max() < 0.025
    assert errors.std() < 0.0045  # whole frames would give 0.0058 at best
    assert result.confidence.min() > 0.8
    assert np.median(result.tempo) == pytest.approx(120, rel=0.05)


def test_offline_key_presses_give_their_own_times():
    matcher = Matcher(SCORE, None)
    matcher.process_keys(TAKE.keys(), TAKE.end + 1)
    assert rows(matcher.finish()) == TAKE.truth


def test_offline_back_pointers_are_dropped_without_changing_the_path(monkeypatch):
    expected = rows(match(SCORE, TAKE.audio()))
    monkeypatch.setattr("follower.engine.tracker.FIRST_MARKS", 1)
    assert rows(match(SCORE, TAKE.audio())) == expected

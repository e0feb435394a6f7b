"""Made-up pieces, performances of them with a known truth, and sounds that are not music."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import signal

from follower import Follower
from follower.demo.synthesiser import Tone, synthesise
from follower.score.model import Measure, Note, Part, Score, Visit
from offline.matching import Matcher

RATE = 22_050
SCALE = [pitch for pitch in range(36, 90) if pitch % 12 in (0, 2, 4, 5, 7, 9, 11)]
RHYTHMS = [(1,), (0.5, 0.5), (0.5, 0.5), (0.5, 0.25, 0.25)]


def bar(seed):
    """A measure of 4/4 as (beat, length, pitch, part): a tune over two chords."""
    rng = np.random.default_rng(seed)
    degree, notes = int(rng.integers(18, 26)), []
    for beat in range(4):
        start = beat
        for length in RHYTHMS[rng.integers(len(RHYTHMS))]:
            degree = int(np.clip(degree + rng.choice([-3, -2, -1, 1, 2, 3]), 15, 30))
            notes.append((start, length, SCALE[degree] + (rng.random() < 0.15), 0))
            start += length
    for beat in (0, 2):
        root = int(rng.integers(4, 11))
        notes += [(beat, 2, SCALE[root], 1), (beat, 2, SCALE[root + 4], 1)]
    return notes


def piece(bars, **changes):
    """A score from measures, each a seed or a list of notes that may end with a dict of further fields."""
    notes = []
    for index, content in enumerate(bars):
        for beat, length, pitch, part, *more in bar(content) if isinstance(content, int) else content:
            fields = more[0] if more else {}
            notes.append(Note(4.0 * index + beat, float(length), int(pitch), part, f"n{len(notes)}", **fields))
    count = len(bars)
    score = Score(
        title="Study",
        source="study",
        parts=(Part("Tune", "Piano", 1), Part("Bass", "Piano", 2)),
        notes=tuple(sorted(notes)),
        measures=tuple(Measure(str(n + 1), n + 1, 4.0 * n, 4.0, 1.0, 1.0, 1) for n in range(count)),
        visits=tuple(Visit(n, (n + 1,)) for n in range(count)),
    )
    return dataclasses.replace(score, **changes)


class Take(NamedTuple):
    tones: list
    truth: list  # (seconds, quarter)

    @property
    def end(self):
        return max(tone.seconds + tone.length_seconds for tone in self.tones)

    def __add__(self, other):
        return Take(self.tones + other.tones, self.truth + other.truth)

    def audio(self, *, cents=0, seconds=None, rate=RATE):
        tones = [tone._replace(pitch=tone.pitch + cents / 100) for tone in self.tones]
        sound = synthesise(tones, rate, seconds=seconds or self.end + 1)
        return sound + 2e-4 * np.random.default_rng(0).standard_normal(len(sound), np.float32)

    def keys(self):
        presses = [(tone.seconds, tone.pitch, round(tone.velocity)) for tone in self.tones]
        return sorted(presses + [(tone.seconds + tone.length_seconds, tone.pitch, 0) for tone in self.tones])


def play(score, measures=None, *, start=1.0, tempo=120, holds=(), parts=(0, 1)):
    """Play measures, by number, with rubato. `holds` maps a quarter to the seconds waited before it."""
    tones, truth, now, played = [], [], start, 0.0
    rng = np.random.default_rng(1)
    for number in measures or range(1, len(score.measures) + 1):
        measure = score.measures[number - 1]
        end, place = measure.quarter + measure.length_quarters, measure.quarter
        notes = [n for n in score.notes if measure.quarter <= n.quarter < end and n.part in parts and not n.grace]
        for quarter in [*sorted({note.quarter for note in notes}), end]:
            period = 60 / tempo * (1 + 0.1 * np.sin(played / 3))
            now, played, place = now + (quarter - place) * period, played + quarter - place, quarter
            if quarter < end:
                now += dict(holds).get(quarter, 0.0)
                truth.append((now, quarter))
                chord = (note for note in notes if note.quarter == quarter)
                tones += [Tone(now, 0.95 * n.length_quarters * period, n.pitch, rng.uniform(55, 85)) for n in chord]
    return Take(tones, truth)


def follow(score, audio, **options):
    return Follower(score, RATE, **options).process(audio)


def match(score, audio, **options):
    matcher = Matcher(score, RATE, **options)
    matcher.process(audio)
    return matcher.finish()


def reached(positions):
    return [(position.time, arrival.quarter) for position in positions for arrival in position.arrivals]


def rows(result):
    return list(zip(result.seconds.tolist(), result.graph.quarter[result.onset].tolist(), strict=True))


def share_within(seconds, found, truth):
    """The share of true onsets that were reported within some seconds."""
    return np.mean([any(q == quarter and abs(t - time) < seconds for t, q in found) for time, quarter in truth])


def strays(positions, truth):
    """The positions that are over two measures from everything played within 4 s, and from the latest note."""
    times, quarters = np.array(truth).T
    wrong = []
    for position in positions:
        first, end = np.searchsorted(times, [position.time - 4, position.time + 0.5])
        near = quarters[max(first - 1, 0) : end]
        if position.quarter is not None and not (np.abs(near - position.quarter) <= 8).any():
            wrong.append(position)
    return wrong


def between(positions, start, end=np.inf):
    found = [position for position in positions if start <= position.time < end]
    assert found
    return found


def states(positions):
    return {position.state for position in positions}


def applause(seconds, seed=0):
    rng = np.random.default_rng(seed)
    hands = (rng.random(seconds * RATE) < 40 / RATE) * rng.random(seconds * RATE)
    claps = signal.fftconvolve(hands, rng.standard_normal(400) * np.exp(-np.arange(400) / 90))[: seconds * RATE]
    return (0.03 * claps / claps.std()).astype(np.float32)


def speech(seconds, seed=0):
    """Syllables of a gliding buzz through two changing formants."""
    rng, syllables = np.random.default_rng(seed), []
    while sum(map(len, syllables)) < seconds * RATE:
        length = int(rng.uniform(0.1, 0.3) * RATE)
        hertz = np.geomspace(*rng.uniform(100, 190, 2), length)
        voice = signal.sawtooth(2 * np.pi * np.cumsum(hertz) / RATE)
        formants = (rng.uniform(300, 800), rng.uniform(900, 2300))
        vowel = sum(signal.lfilter(*signal.iirpeak(formant, 5, RATE), voice) for formant in formants)
        syllables += [vowel * signal.windows.tukey(length, 0.3), np.zeros(int(rng.exponential(0.08) * RATE))]
    sound = np.concatenate(syllables)[: seconds * RATE]
    return (0.03 * sound / sound.std()).astype(np.float32)


def hum(seconds, seed=0):
    time = np.arange(seconds * RATE) / RATE
    rumble = signal.lfilter([0.05], [1, -0.95], np.random.default_rng(seed).standard_normal(len(time)))
    return (0.004 * rumble + sum(0.001 * np.sin(2 * np.pi * 50 * n * time) for n in (1, 2, 3))).astype(np.float32)


def hiss(seconds, seed=0):
    return 0.002 * np.random.default_rng(seed).standard_normal(seconds * RATE, np.float32)


def mixed(audio, noise, seconds=0.0):
    start = round(seconds * RATE)
    result = np.pad(audio, (0, max(start + len(noise) - len(audio), 0)))
    result[start : start + len(noise)] += noise
    return result


def sustained(take, *, partials, attack=0.06, vibrato_cents=0.0):
    """The take on an instrument that holds its notes."""
    audio = np.zeros(round((take.end + 1) * RATE), np.float32)
    for tone in take.tones:
        time = np.arange(round((tone.length_seconds + 0.05) * RATE)) / RATE
        cents = vibrato_cents * np.sin(2 * np.pi * 5.5 * (time + tone.seconds))
        phase = 2 * np.pi * np.cumsum(440 * 2 ** ((tone.pitch - 69 + cents / 100) / 12)) / RATE
        wave = sum(weight * np.sin(number * phase) for number, weight in enumerate(partials, 1))
        envelope = np.clip(np.minimum(time / attack, (time[-1] - time) / 0.05), 0, 1)
        audio[round(tone.seconds * RATE) :][: len(time)] += 0.05 * wave * envelope
    return audio + 2e-4 * np.random.default_rng(0).standard_normal(len(audio), np.float32)


def tune(count, seed=0, **changes):
    """A score for one voice, named as an editor would, in crotchets and minims around middle C."""
    rng, degree, bars = np.random.default_rng(seed), 16, []
    for _ in range(count):
        bars.append([])
        for beat, length in [[(0, 1), (1, 1), (2, 1), (3, 1)], [(0, 2), (2, 1), (3, 1)], [(0, 1), (1, 1), (2, 2)]][
            rng.integers(3)
        ]:
            degree = int(np.clip(degree + rng.choice([-3, -2, -1, 0, 1, 2, 3]), 13, 21))
            bars[-1].append((beat, length, SCALE[degree], 0))
    return piece(bars, **{"parts": (Part("Part 1", "Part 1", 1),), **changes})


def sung(take, *, semitones=0.0, drift=0.0, scatter=0.3, vibrato=0.5, seed=0):
    """One line on changing vowels, with slides, vibrato, loose intonation, and a consonant before every other note."""
    rng, time = np.random.default_rng(seed), np.arange(round((take.end + 1) * RATE)) / RATE
    pitch, level, hiss = np.full(len(time), float(take.tones[0].pitch)), np.zeros(len(time)), np.zeros(len(time))
    for index, tone in enumerate(take.tones):
        pitch[time >= tone.seconds] = tone.pitch + rng.normal(0, scatter)
        level[(time >= tone.seconds) & (time < tone.seconds + tone.length_seconds / 0.95)] = rng.uniform(0.6, 1)
        if index % 2 or tone.pitch == take.tones[index - 1].pitch:
            consonant = (time >= tone.seconds - 0.07) & (time < tone.seconds)
            level[consonant], hiss[consonant] = 0.05, 0.15
    pitch, level = (
        signal.sosfilt(signal.butter(1, hertz, fs=RATE, output="sos"), x - x[0]) + x[0]
        for x, hertz in ((pitch, 7), (level, 12))
    )
    pitch += semitones + drift * time / time[-1] + vibrato * np.sin(2 * np.pi * 5.5 * time)
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    phase, formant = 2 * np.pi * np.cumsum(hertz) / RATE, 650 + 250 * np.sin(2.3 * time)
    voice = sum((1 + 2 / (1 + ((n * hertz - formant) / 150) ** 2)) / n**1.3 * np.sin(n * phase) for n in range(1, 9))
    return (0.05 * (level * voice + (hiss + 0.004) * rng.standard_normal(len(time)))).astype(np.float32)

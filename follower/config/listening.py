"""The settings of the engine. `configs/piano.toml` explains each one and holds its default."""

from dataclasses import dataclass, field
from typing import Annotated

from follower.config.model import Constants
from follower.config.schema import Range
from follower.errors import InputError

TUNING_RANGE_HZ = Range(380, 480)

MOST_TRANSPOSITION = 24  # The music may sound so many semitones above or below the score.

Share = Annotated[float, Range(0, 1)]
Nats = Annotated[float, Range(0, 200)]


@dataclass(frozen=True)
class Features:
    """How sound becomes activations."""

    frame_rate_hz: Annotated[float, Range(25, 100)]
    lowest_pitch: Annotated[int, Range(12, 72)]
    highest_pitch: Annotated[int, Range(60, 120)]
    tuning_hz: Annotated[float, TUNING_RANGE_HZ]
    find_tuning: bool
    flux_neighbours: Share
    flux_threshold: Share
    flux_ripple: Annotated[float, Range(0, 10)]
    vibrato: Annotated[float, Range(0, 2)]

    def __post_init__(self) -> None:
        if self.highest_pitch - self.lowest_pitch < 24:
            raise InputError("setting 'features.highest_pitch' must be at least 24 above 'features.lowest_pitch'.")

    @property
    def band_count(self) -> int:
        """The number of bands, one for each semitone."""
        return self.highest_pitch - self.lowest_pitch + 1


@dataclass(frozen=True)
class Instrument:
    """What a note is expected to sound like."""

    from_score: bool
    partial_rolloff: Annotated[float, Range(0, 4)]
    even_partials: Share
    octave_below: Share
    brightness_pitch: Annotated[float, Range(40, 140)]
    neighbour_leak: Share
    attack_seconds: Annotated[float, Range(0.005, 0.2)]
    attack_rolloff: Annotated[float, Range(0, 6)]
    attack_flux: Annotated[float, Range(0.05, 20)]
    sustain: Share
    release: Share
    slide_seconds: Annotated[float, Range(0.002, 0.3)]
    intonation: Annotated[float, Range(0.01, 2)]
    key_drift: Share


@dataclass(frozen=True)
class Costs:
    """The weights of the evidence and the prices of departures from the score."""

    onset_weight: Annotated[float, Range(0, 10)]
    spectrum_weight: Annotated[float, Range(0, 10)]
    stretch_weight: Annotated[float, Range(0.05, 20)]
    skip: Nats
    branch: Nats
    jump: Nats
    wrong_note: Nats
    late_note: Nats
    offline_evidence: Annotated[float, Range(0.01, 2)]


@dataclass(frozen=True)
class Timing:
    """The limits of the tempo and of a single step."""

    slowest_tempo: Annotated[float, Range(2, 120)]
    fastest_tempo: Annotated[float, Range(121, 2000)]
    min_stretch: Share
    max_stretch: Annotated[float, Range(1, 100)]


@dataclass(frozen=True)
class Search:
    """How much of the frontier is kept."""

    beam: Annotated[float, Range(5, 300)]
    cells: Annotated[int, Range(20, 20_000)]
    offline_beam: Annotated[float, Range(5, 300)]
    offline_cells: Annotated[int, Range(20, 20_000)]


@dataclass(frozen=True)
class Reporting:
    """When a belief becomes the reported position."""

    arrival_probability: Annotated[float, Range(0.05, 0.99)]
    chance_fit: Annotated[float, Range(0.01, 5)]
    glide_quarters: Annotated[float, Range(0, 10_000)]
    confirm_seconds: Annotated[float, Range(0, 10)]
    unannounced_seconds: Annotated[float, Range(0, 10)]


@dataclass(frozen=True)
class ListeningSettings:
    """The sections of a config that concern the engine."""

    features: Features
    instrument: Instrument
    costs: Costs
    timing: Timing
    search: Search
    reporting: Reporting
    model: Constants = field(default_factory=Constants)


def check_transpose(transpose: int | None) -> None:
    """Raise an InputError unless a transposition is None or can be followed."""
    if transpose is not None and transpose not in range(-MOST_TRANSPOSITION, MOST_TRANSPOSITION + 1):
        raise InputError(
            f"the transposition must be whole semitones, at most {MOST_TRANSPOSITION} either way, not {transpose!r}."
        )

"""How many times faster than real time one core works, without start-up and without reading the score."""

from collections.abc import Sequence

from follower.measure.benchmark.trial import Trial
from follower.measure.tables import Figures

TITLE = "speed"
CLOCK_TICK_SECONDS = 1e-6


def measure(trial: Trial) -> Figures:
    """Return the figures of one performance."""
    return _figures(trial.audio_seconds, trial.cpu_seconds)


def summarise(cases: Sequence[Figures]) -> Figures:
    """Return the figures of all the audio together."""
    return _figures(sum(case["audio_s"] for case in cases), sum(case["cpu_s"] for case in cases))


def _figures(audio_seconds: float, cpu_seconds: float) -> Figures:
    ratio = audio_seconds / max(cpu_seconds, CLOCK_TICK_SECONDS)
    return {"audio_s": audio_seconds, "cpu_s": cpu_seconds, "times_real_time": ratio}

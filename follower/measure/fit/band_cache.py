"""Keeps the filterbank's output for a recording in the cache folder: about 100 MB an hour."""

import hashlib
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from follower.config import Config
from follower.errors import FollowerError, InputError
from follower.features.sound import Bands, SoundFeatures
from follower.files import cache_folder, written_whole
from follower.inputs.audio_file import AudioFile
from follower.version import __version__

CACHE_VERSION = 1
KEPT_SECONDS = 7 * 24 * 3600  # An entry that no fit has used for this long is removed.
BLOCK_SAMPLES = 1 << 16


def bands_of(recording: Path, config: Config) -> tuple[Bands, int]:
    """Return the bands of a recording, tuned as under this config, and its sample rate."""
    with AudioFile(recording) as audio:
        facts, listening = recording.stat(), (config.features, config.model.activation)
        key = (CACHE_VERSION, __version__, str(recording.resolve()), facts.st_size, facts.st_mtime_ns, listening)
        entry = cache_folder() / "bands" / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.npy"
        try:
            table = np.asarray(np.load(entry, mmap_mode="r"))
            entry.touch()
        except (OSError, ValueError, EOFError):
            table = _filtered(audio, config)
            with suppress(OSError, FollowerError):
                _keep(table, entry)
        return Bands(*(table[name] for name in Bands._fields)), audio.sample_rate


def _filtered(audio: AudioFile, config: Config) -> np.ndarray:
    source, batches = SoundFeatures(audio.sample_rate, config), []
    width = source.bands.maxima.shape[1:]
    frame = np.dtype([("maxima", "f4", width), ("offsets", "f2", width), ("peak", "f8"), ("cents", "f8")])
    for block in audio.blocks(BLOCK_SAMPLES):
        for count in source.feed(block):
            batches.append(np.zeros(count, frame))
            with np.errstate(over="ignore"):  # A silent band's offset means nothing.
                for name in Bands._fields:
                    batches[-1][name] = getattr(source.bands, name)[:count]
    if not batches:
        raise InputError(f"{audio.name}: is too short to fit on.")
    return np.concatenate(batches)


def _keep(table: np.ndarray, entry: Path) -> None:
    entry.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    for other in entry.parent.iterdir():
        if time.time() - other.stat().st_mtime > KEPT_SECONDS:
            other.unlink()
    with written_whole(entry) as partial:
        np.save(partial, table)

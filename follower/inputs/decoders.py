"""The libraries that decode audio files, behind one protocol."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np
import soundfile

from follower.arrays import Singles
from follower.errors import InputError, import_extra
from follower.inputs import mp3
from follower.inputs.wav_stream import OPEN_ENDED_BYTES
from follower.ports.quiet import quietly

CHUNK_VALUES = 1 << 16  # A chunk holds so many samples of all channels together.
SHORTFALL_SECONDS = 0.25  # Encoders' padding makes a stated length this uncertain.
_UNKNOWN_FRAMES = 2**62
_STATED_TOO_LONG = re.compile(r"^ *(?:data|SSND|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)", re.MULTILINE)
_NO_LAST_PAGE = re.compile(r"lacks an end-of-stream|ended unexpectedly|Junk after the last page")


class Decoder(Protocol):
    """An open audio file."""

    sample_rate: int
    channels: int
    frames: int | None  # as stated by the file
    cut_short: bool  # known once `chunks` has ended

    def chunks(self) -> Iterator[Singles]:
        """Yield (samples, channels) up to the end, or as far as the file can be read."""

    def close(self) -> None:
        """Free the decoder."""


class _ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stop soundfile from seeking after each read, which garbles a variable-bitrate MP3."""
        return False


class Libsndfile:
    """WAV, FLAC, AIFF, Ogg, Opus and MP3. Raises soundfile.LibsndfileError for anything else."""

    def __init__(self, path: Path) -> None:
        with quietly():
            self._file = _ForwardOnly(os.fsencode(path) if os.name == "posix" else path)
            if self._file.format == "MP3" and not mp3.states_its_length(path):
                self._file.close()
                self._file = _ForwardOnly(mp3.piped(path))
        self.sample_rate: int = self._file.samplerate
        self.channels: int = self._file.channels
        self.frames: int | None = self._file.frames if self._file.frames < _UNKNOWN_FRAMES else None
        self.cut_short = False

    def chunks(self) -> Iterator[Singles]:
        """Yield (samples, channels) up to the end, or as far as the file can be read."""
        frames_read = 0
        while not self.cut_short and len(chunk := self._read()):
            frames_read += len(chunk)
            yield chunk
        log = self._file.extra_info
        self.cut_short |= _falls_short(self, frames_read) or bool(_NO_LAST_PAGE.search(log))
        self.cut_short |= any(int(real) < int(said) < OPEN_ENDED_BYTES for said, real in _STATED_TOO_LONG.findall(log))

    def close(self) -> None:
        """Free the decoder."""
        self._file.close()

    def _read(self) -> Singles:
        if self._file.subtype == "PCM_16" and self._file.format == "WAV":  # NumPy scales faster than libsndfile
            with suppress(soundfile.LibsndfileError):
                words = self._file.read(CHUNK_VALUES // self.channels, "int16", always_2d=True)
                return np.asarray(np.multiply(words, np.float32(2**-15), dtype=np.float32))
        chunk = np.full((CHUNK_VALUES // self.channels, self.channels), np.nan, np.float32)
        try:
            return chunk[: len(self._file.read(out=chunk))]
        except soundfile.LibsndfileError:  # what was decoded before the fault is still good
            self.cut_short = True
            return chunk[: np.argmax(np.isnan(chunk[:, 0]))]


class Ffmpeg:
    """M4A, the sound track of a video, and whatever else PyAV reads."""

    def __init__(self, name: str, file: BinaryIO) -> None:
        self._av = import_extra("av", extra="video", purpose=f"{name}: reading this kind of file")
        try:
            # With no protocol allowed, a playlist cannot make FFmpeg open other files or the network.
            self._container = self._av.open(file, "r", options={"protocol_whitelist": "none"}, metadata_errors="ignore")
            if not self._container.streams.audio:
                raise InputError(f"{name}: has no sound track. Give a recording.")
            stream = self._container.streams.audio[0]
            self._frames = self._container.decode(stream)
            self._first = next(self._frames)
        except (self._av.FFmpegError, OSError, ValueError, StopIteration) as error:
            raise InputError(f"{name}: is damaged or unfinished, and cannot be decoded. Export it again.") from error
        self.sample_rate: int = self._first.sample_rate
        self.channels = len(self._first.layout.channels)
        seconds = self._stated_seconds(stream)
        self.frames = round(seconds * self.sample_rate) if seconds else None
        self.cut_short = False

    def chunks(self) -> Iterator[Singles]:
        """Yield (samples, channels) up to the end, or as far as the file can be read."""
        frames_read = 0
        try:
            for frame in self._converted():
                frames_read += frame.samples
                yield np.asarray(frame.to_ndarray(), np.float32).reshape(-1, self.channels)
        except (self._av.FFmpegError, OSError, ValueError):
            self.cut_short = True
        self.cut_short |= _falls_short(self, frames_read)

    def close(self) -> None:
        """Free the decoder."""
        self._container.close()

    def _stated_seconds(self, stream: Any) -> float | None:
        """Return the sound's length where the container states it. For the others, FFmpeg only guesses."""
        formats = self._container.format.name.split(",")
        if "mp4" in formats and stream.duration:
            return float(stream.duration * stream.time_base)
        if "matroska" in formats and len(self._container.streams) == 1 and self._container.duration:
            return float(self._container.duration / self._av.time_base)
        return None

    def _converted(self) -> Iterator[Any]:
        converter = self._av.AudioResampler("flt", self._first.layout, self.sample_rate)
        yield from converter.resample(self._first)
        for frame in self._frames:
            yield from converter.resample(frame)


def _falls_short(decoder: Decoder, frames_read: int) -> bool:
    return decoder.frames is not None and decoder.frames - frames_read > SHORTFALL_SECONDS * decoder.sample_rate

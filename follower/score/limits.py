"""How large a score may be. Each limit is far above a long symphony; docs/scores.md states them."""

from typing import NamedTuple


class ScoreError(Exception):
    """Why a score cannot be used. `load_score` adds the file's name and raises it as an InputError."""


class Limit(NamedTuple):
    """The most of something that a score may have."""

    most: int
    what: str

    def check(self, count: float) -> None:
        """Refuse a count past the limit."""
        if not count <= self.most:
            raise ScoreError(
                f"is past the limit of {self.most:,} {self.what}. Check the file, or export one movement at a time."
            )


FILE_BYTES = Limit(100_000_000, "bytes")
UNPACKED_BYTES = Limit(FILE_BYTES.most, "bytes when unpacked")
KERN_CHARACTERS = Limit(10_000_000, "characters in a kern score")
MIDI_BYTES = Limit(3_000_000, "bytes in a MIDI score")
KERN_SPINES = Limit(1_000, "spines")
ARCHIVE_MEMBERS = Limit(10_000, "files in an archive")
XML_ITEMS = Limit(4_000_000, "XML tags and attributes")
XML_DEPTH = Limit(100, "levels of nested XML elements")
STAVES = Limit(256, "staves")
MEASURES = Limit(20_000, "measures")
NOTES = Limit(300_000, "notes, rests and marks")
MEASURE_NOTES = Limit(5_000, "notes, rests and marks in one measure of one part")
NOTE_QUARTERS = Limit(10_000, "quarter notes in one note, rest or measure")
REPEAT_TIMES = Limit(1_000, "times through one repeat")
ENDINGS = Limit(50, "endings to one repeat")
REPEAT_DEPTH = Limit(8, "levels of nested repeats")
JUMPS = Limit(200, "D.C. and D.S. marks")
UNFOLDED_MEASURES = Limit(100_000, "measures with all repeats played")
UNFOLDED_NOTES = Limit(1_000_000, "notes with all repeats played")

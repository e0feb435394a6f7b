"""A reader for each format. Each fills a Draft."""

from follower.score import limits
from follower.score.draft import Draft
from follower.score.formats import documents
from follower.score.formats.kern import read_kern
from follower.score.formats.mei import read_mei
from follower.score.formats.midi import read_midi
from follower.score.formats.musicxml import read_musicxml
from follower.score.limits import ScoreError

_EXPORT = "Export it as MusicXML from a notation program (in MuseScore: File > Export > MusicXML)."
_SCAN = (
    "holds no notes that can be read. Scan it with a music recognition program such as Audiveris, "
    "or enter it in a notation program, and export MusicXML (in MuseScore: File > Export > MusicXML)."
)
_SWAPPED = "is audio, not a score. The arguments may be swapped: the score comes first."
_UNKNOWN = f"is not a MusicXML, MEI, kern or MIDI score. {_EXPORT}"
_MUSESCORE = f"is in MuseScore's own format. {_EXPORT}"
_IMAGE_STARTS = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*", b"BM")
_AUDIO_STARTS = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS", b"ID3", b"caff", b"\x1aE\xdf\xa3")
_MPEG_STARTS = (b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xf2", b"\xff\xe3", b"\xff\xf1", b"\xff\xf9")
HEAD_BYTES = 16


def refuse_other_media(head: bytes) -> None:
    """Say what a file is, if its first HEAD_BYTES show that it is no score."""
    if head.startswith(b"%PDF"):
        raise ScoreError(f"is a PDF, which {_SCAN}")
    if head.startswith(_IMAGE_STARTS) or head[8:12] in (b"WEBP", b"heic", b"avif"):
        raise ScoreError(f"is an image, which {_SCAN}")
    if (head.startswith(_AUDIO_STARTS + _MPEG_STARTS) and head[8:12] != b"RMID") or head[4:8] == b"ftyp":
        raise ScoreError(_SWAPPED)


def read_draft(data: bytes) -> Draft:
    """Read a score of any format, which is told from the content and not from the file's name."""
    if data.startswith((b"MThd", b"RIFF")):
        return read_midi(data)
    if data.startswith(b"PK"):
        name, data = documents.unpack(data)
        if name.lower().endswith(".mscx"):
            raise ScoreError(_MUSESCORE)
    text = documents.decode(data).lstrip()
    if not text:
        raise ScoreError("is empty. Export the score again.")
    if text.startswith(("!", "**")) and "**kern" in text:
        return read_kern(text)
    if not text.startswith("<"):
        raise ScoreError(_UNKNOWN)
    limits.NOTES.check(text.count("</note>"))
    root = documents.parse_xml(text)
    if root.tag in ("score-partwise", "score-timewise"):
        return read_musicxml(root)
    if root.tag in ("mei", "meiCorpus", "music"):
        return read_mei(root)
    raise ScoreError({"museScore": _MUSESCORE, "svg": f"is an image, which {_SCAN}"}.get(root.tag, _UNKNOWN))

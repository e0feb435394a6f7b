"""Files as users bring them, the cache, and staying off the network."""

import json
import subprocess
import sys

import pytest

from follower import FollowerWarning, InputError, load_score
from follower.score import cache
from tests.score.writing import archive, form, heard, note, ornaments, solo, words

SCORE = solo(
    note("C4", 4, ornaments("<turn/>")), words("rit.") + note("D4"), head="<movement-title>Étude</movement-title>"
)
CONTAINER = '<container><rootfiles><rootfile full-path="in/b.xml"/></rootfiles></container>'
DOCTYPE = '<!DOCTYPE score-partwise PUBLIC "-//Recordare//DTD MusicXML 4.0 Partwise//EN" "{}">\n<score-partwise>'


def python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    "content",
    [
        *(
            pytest.param(SCORE.encode(name), id=name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        pytest.param(SCORE.replace("UTF-8", "UTF-16").encode(), id="wrongly declared"),
        pytest.param(SCORE.replace("UTF-8", "macintosh").encode("mac-roman"), id="declared"),
        pytest.param("\r\n " + SCORE.replace("\n", "\r\n"), id="blank first line"),
        pytest.param(archive({"a.xml": "<a/>", "META-INF/container.xml": CONTAINER, "in/b.xml": SCORE}), id="mxl"),
        pytest.param(archive({"__MACOSX/._a.xml": "", "a.xml": SCORE.encode("utf-16")}), id="plain zip"),
    ],
)
def test_encodings_and_wrappings(load, content):
    score = load(content, "Für Élise (2).MXL")
    assert (score.title, heard(score)) == ("Étude", [(0, 60), (4, 62)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"%PDF-1.7\n", "is a PDF.*export MusicXML"),
        (b"\x89PNG\r\n\x1a\n", "is an image.*export MusicXML"),
        (b"\xff\xd8\xff\xe0", "is an image"),
        (archive({"a.mscx": "<museScore/>"}), "MuseScore's own.*Export > MusicXML"),
        (b"<museScore/>", "MuseScore's own"),
        (b"RIFF\0\0\0\0WAVEfmt ", "arguments may be swapped"),
        (b"fLaC\0\0", "arguments may be swapped"),
        (b"\0\0\0 ftypM4A ", "arguments may be swapped"),
        (b"hello", "is not a MusicXML, MEI, kern or MIDI score"),
        (archive({"a.txt": "hello"}), "no MusicXML"),
        (archive({"a.xml": SCORE})[:-30], "damaged"),
        (SCORE[:-40], "broken or cut short.*line"),
        (b"MThd\0\0\0\6\0\1", "broken MIDI"),
        (solo(note("r")), "has no notes"),
        ("<score-partwise/>", "has no notes"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_is_no_score_is_refused_in_one_line(load, content, message):
    with pytest.raises(InputError, match=f"^[^\n]*score.musicxml: .*{message}[^\n]*$"):
        load(content)


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "none.xml", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            load_score(path)


def test_entities_are_not_expanded(load, save):
    secret = save("secret", "secret.txt")
    for value in ('"text"', f'SYSTEM "{secret.as_uri()}"'):
        text = SCORE.replace("<score-partwise>", f"<!DOCTYPE s [<!ENTITY e {value}>]><score-partwise>")
        with pytest.raises(InputError, match="entities"):
            load(text.replace("Étude", "&e;").encode("utf-16"))


def test_nothing_is_fetched_even_with_fluidsynth_installed(save, tmp_path):
    save("class Synth: ...", "fluidsynth.py")
    path = save(SCORE.replace("<score-partwise>", DOCTYPE.format("http://localhost/partwise.dtd")))
    code = """if True:
        import os, sys
        def stop(event, _):
            if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname"):
                os._exit(3)
        sys.addaudithook(stop)
        sys.path.insert(0, sys.argv[2])
        from follower import InputError, load_score
        print(len(load_score(sys.argv[1]).notes))
        try:
            load_score("http://localhost/score.xml")
        except InputError as error:
            print(error)
        import fluidsynth
    """
    count, refusal = python(code, path, tmp_path).splitlines()
    assert count == "2"
    assert "Download it" in refusal


def test_a_cached_score_is_the_same_warns_again_and_needs_no_partitura(save):
    path = save(SCORE.replace("rit.", "D.S."))
    loaded = []
    for _ in range(2):
        with pytest.warns(FollowerWarning, match="score.musicxml: measure 2: D.S. has no segno"):
            loaded.append(load_score(path))
    assert repr(vars(loaded[0])) == repr(vars(loaded[1]))
    code = "import sys, follower; follower.load_score(sys.argv[1]); print('partitura' in sys.modules)"
    assert python(code, path) == "False\n"


def test_the_cache_is_keyed_by_content_and_version_and_not_by_name(load, empty_cache, monkeypatch):
    assert [load(form("o"), name).title for name in ("a.xml", "b.xml")] == ["a", "b"]
    assert len(load(form("o o"), "a.xml").notes) == 2
    monkeypatch.setattr(cache, "__version__", "another")
    load(form("o"))
    monkeypatch.setattr(cache.metadata, "version", lambda name: "another")
    load(form("o"))
    assert len(list(empty_cache.rglob("*.json"))) == 4


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data.replace(b",60,", b",61,"), lambda _: b""])
def test_a_damaged_entry_is_replaced(load, empty_cache, damage):
    first = load(SCORE)
    (entry,) = empty_cache.rglob("*.json")
    entry.write_bytes(damage(entry.read_bytes()))
    assert load(SCORE) == first
    assert json.loads(entry.read_bytes().splitlines()[1])["notes"][0][2] == 60


def test_a_cache_that_cannot_be_written_is_only_slower(load, empty_cache):
    empty_cache.write_text("a file in the folder's place")
    assert len(load(SCORE).notes) == 2


def test_the_cache_does_not_grow_without_end(load, empty_cache, monkeypatch):
    monkeypatch.setattr(cache, "MOST_ENTRIES", 2)
    for count in range(1, 5):
        load(form("o " * count))
    assert len(list(empty_cache.rglob("*.json"))) == 2

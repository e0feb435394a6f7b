"""Every format of score is engraved by the real Verovio, with each note at its place."""

import random
from xml.etree.ElementTree import fromstring

import pytest

from follower import load_score
from follower.demo import SCORE_PATH
from follower.web.drawing import draw_system, read_systems
from follower.web.engraving import Engraver
from follower.web.notation import write_musicxml
from follower.web.placing import Placing
from tests.score.writing import archive, barline, heard, mei, mei_measure, midi, note, solo
from tests.stage.players import load

pytest.importorskip("verovio")

HALF, WHOLE = "<type>half</type>", "<type>whole</type>"
MINUET = SCORE_PATH.read_text()
LONG_REST = "<attributes><measure-style><multiple-rest>3</multiple-rest></measure-style></attributes>"
MIDDLE_REPEAT = barline("middle", '<repeat direction="backward"/>')
TIMEWISE = (
    '<score-timewise><part-list><score-part id="P"/></part-list><measure number="1"><part id="P">'
    f"<attributes><divisions>12</divisions></attributes>{note()}</part></measure></score-timewise>"
)
FILES = {
    "compressed": archive({"minuet.xml": MINUET}),
    "utf-16": MINUET.replace("UTF-8", "UTF-16").encode("utf-16"),
    "pickup": solo(note("G4", 2, HALF), note("C5", 4, WHOLE), labels=["0", "1"]).encode(),
    "long rest": solo(note("C4", 4, WHOLE), LONG_REST + note("r"), note("r"), note("r"), note("D4", 4, WHOLE)).encode(),
    "split measure": solo(note("C4", 2, HALF) + MIDDLE_REPEAT + note("D4", 2, HALF), note("E4", 4, WHOLE)).encode(),
    "staves unstated": MINUET.replace("<staves>2</staves>", "").encode(),
    "mei": mei(mei_measure(1) + mei_measure(2)).encode(),
    "kern": b"**kern\n*M2/4\n4g\n=1\n4c\n8d\n8e\n=2:|!\n2f\n==\n*-\n",
    "midi": midi([(0, 480, 40), (480, 160, 72), (640, 160, 73), (800, 160, 74), (1920, 2400, 76)]),
    "timewise": TIMEWISE.encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_is_engraved(tmp_path, name):
    (tmp_path / "score").write_bytes(FILES[name])
    score = load_score(tmp_path / "score")
    engraving = Engraver(score, 1.0).engrave()
    assert engraving.plain == (name in ("midi", "timewise"))
    groups = [group for system in engraving.systems for group in fromstring(system["svg"]).iter()]
    starts = sorted(float(group.get("data-start")) for group in groups if group.get("data-start"))
    assert starts == pytest.approx([each.quarter for each in score.notes], abs=1e-3)
    assert (engraving.systems[0]["first"], engraving.systems[-1]["last"]) == (0, len(score.measures) - 1)


@pytest.mark.parametrize("seed", range(8))
def test_plain_notation_reads_back_as_the_same_notes(tmp_path, seed):
    chance, notes = random.Random(seed), []
    for quarter in range(24):
        step = chance.choice([60, 120, 160, 240, 480])
        ticks = [tick for tick in range(0, 480, step) if chance.random() < 0.7]
        notes += [(480 * quarter + tick, step, chance.randrange(30, 90)) for tick in ticks]
    (tmp_path / "score.mid").write_bytes(midi([(0, 480, 95), *notes]))
    score = load_score(tmp_path / "score.mid")
    assert sorted(heard(load(tmp_path, write_musicxml(score)))) == sorted(heard(score))


def test_only_shapes_and_text_are_kept():
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" onload="x()"><g class="measure here" id="m" style="top:0">'
        '<script>x()</script><foreignObject/><image href="a.png"/><a href="b"/><style>*{}</style><set to="c"/>'
        '<use href="other.svg#E050-a"/><rect fill="url(d)"/><text>&lt;b&gt;\x01</text></g></svg>'
    )
    system = draw_system(next(read_systems([svg])), Placing({"m": range(1)}, {}, 1.0))
    assert system["svg"] == (
        '<svg xmlns="http://www.w3.org/2000/svg"><g class="measure" data-first="0" data-last="0">'
        "<use /><rect /><text>&lt;b&gt;</text></g></svg>"
    )

"""Naming parts and places, and `follower info`."""

import json

import pytest

from follower import InputError
from follower.cli import main
from follower.score.lookup import find_parts, find_place
from tests.score.writing import back, direction, document, form, note, part, solo

PIANO = part([note("C5", 4, "<staff>1</staff>") + back(4) + note("C3", 4, "<staff>2</staff>")])
ENSEMBLE = document(*((name, part([note()])) for name in ("Flûte", "Violin I", "Violin II", "Viola")), ("Piano", PIANO))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ([1], {0}),
        (["2", "FLUTE"], {0, 1}),
        (["violin i"], {1}),
        (["Violin"], {1, 2}),
        (["piano"], {4, 5}),
        (["pia"], {4, 5}),
        (["upper"], {4}),
        (["Right"], {4}),
        (["left hand"], {5}),
        (["Piano lower"], {5}),
    ],
)
def test_parts_by_number_name_or_hand(load, names, expected):
    assert find_parts(load(ENSEMBLE), names) == expected


@pytest.mark.parametrize("name", [0, 7, "", "tuba", "viol", "flute left"])
def test_an_unknown_part_lists_the_parts(load, name):
    with pytest.raises(InputError, match=r"1 Flûte, 2 Violin I, .* 6 Piano lower"):
        find_parts(load(ENSEMBLE), [name])


def test_two_single_staves_of_one_name_are_told_apart(load):
    score = load(document(("Piano", part([note()])), ("Piano", part([note()]))))
    assert [find_parts(score, [name]) for name in ("piano 2", "lower", "piano")] == [{1}, {1}, {0, 1}]


def test_places(load):
    marked = [direction(f"<rehearsal>{name}</rehearsal>") + note() for name in ("B", "2")]
    score = load(solo(note("C4", 1), note(), note(), *marked, labels=[0, 1, 2, "2a", 1]))
    targets = [0, "1", 2, "2.0", "2A", "b", "mark 2"]
    assert [find_place(score, each) for each in targets] == [-1, 0, 4, 4, 8, 8, 12]
    with pytest.raises(InputError, match="from 0 to 2, or one of: B, 2"):
        find_place(score, 99)


def test_info_as_json(save, capsys):
    assert main(["info", str(save(form("^Adagio o 'Fine' :| o 'D.C.' |: o o"))), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["order"] == [1, 1, 2, 1, 3, 4]
    assert (facts["measures"], facts["parts"][0]["name"], facts["pages"][0]["measure"]) == (4, "Piano", 1)
    assert facts["marks"][0]["text"] == "Adagio"
    assert facts["warnings"] == ["measure 3: a repeat starts and never ends; it is ignored."]


def test_info_counts_a_split_measure_once(save, capsys):
    assert main(["info", str(save("**kern\n*M4/4\n4c\n=1\n2.d\n=:|!\n4e\n=2\n1f\n*-\n")), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["measures"], facts["order"]) == (3, [0, 1, 0, 1, 2])


def test_info_as_text(save, capsys):
    assert main(["info", str(save(form("o o [1 o ] :| [2 o ] o")))]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "Order     1-3, 1-2, 4-5" in lines
    assert "Parts     1 Piano: 5 notes, MIDI pitches 60 to 60" in lines

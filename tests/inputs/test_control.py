"""Commands over OSC: the parser, the port, the limits and the journal."""

import struct
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from follower import InputError, load_config
from follower.inputs import commands as commands_module
from follower.inputs.commands import MOST_COMMANDS_A_SECOND, Command, CommandQueue
from follower.inputs.control import ControlPort
from follower.inputs.journal import journal_line, read_journal
from follower.inputs.osc_packet import parse_packet
from follower.ports.endpoint import Endpoint
from tests.rig import free_port, osc_packet, send_to, wait_until


def bundle(*packets):
    far_future = b"\xff" * 8
    return b"#bundle\0" + far_future + b"".join(struct.pack(">i", len(packet)) + packet for packet in packets)


def obeyed(*packets, config=None):
    """Send packets to a real port; return the commands that came of them, and what was said."""
    said, taken, port = [], [], free_port()
    commands = CommandQueue(said.append)
    with closing(ControlPort(Endpoint.parse(str(port)), load_config(config or {}).control, commands, said.append)):
        send_to(port, *packets, osc_packet("/follower/goto", "end"))
        wait_until(lambda: taken.extend(commands.take()) or Command("goto", "end") in taken, "the last command", 20)
    return taken[:-1], said


TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"))


@given(st.lists(st.integers(-(2**62), 2**62) | st.floats(width=32, allow_nan=False) | TEXT, max_size=5))
def test_what_python_osc_writes_is_read_back(arguments):
    packet = osc_packet("/a", *arguments)
    assert parse_packet(bundle(packet, bundle(packet))) == [("/a", arguments)] * 2


@given(st.dictionaries(st.integers(0, 79), st.integers(0, 255), max_size=4), st.integers(0, 80), st.binary(max_size=16))
@settings(max_examples=600)
def test_a_mangled_packet_is_read_or_refused(changes, length, tail):
    packet = bytearray(bundle(osc_packet("/follower/goto", 12, "A", 1.5), bundle(osc_packet("/b"))))
    for index, byte in changes.items():
        packet[index] = byte
    with suppress(ValueError):
        assert all(address.startswith("/") for address, _ in parse_packet(bytes(packet[:length]) + tail))


def test_commands_come_in_the_forms_that_senders_use():
    goto = [osc_packet("/follower/goto", target) for target in (12, 12.0, "12a")]
    others = [b"/follower/pause\0", osc_packet("/follower/resume", 1.0), bundle(osc_packet("/follower/reset"))]
    expected = [("goto", 12), ("goto", 12), ("goto", "12a"), ("pause", None), ("resume", None), ("reset", None)]
    assert obeyed(*goto, *others) == (expected, [])


def test_addresses_come_from_the_config():
    taken, _ = obeyed(osc_packet("/hold"), osc_packet("/follower/pause"), config={"control": {"pause": "/hold"}})
    assert taken == [("pause", None)]


def test_each_kind_of_garbage_is_pointed_out_once():
    nested = osc_packet("/follower/reset")
    for _ in range(100):
        nested = bundle(nested)
    not_osc = [b"", b"\xff" * 9, nested, bundle() + struct.pack(">i", -4), osc_packet("/follower/reset", "x" * 5000)]
    no_place = [osc_packet("/follower/goto", *place) for place in ([], [float("nan")], [1.5], [""], ["x" * 999])]
    taken, said = obeyed(*not_osc, *no_place, osc_packet("/one"), osc_packet("/two"))
    assert taken == []
    assert len(said) == 3
    assert all(words in line for words, line in zip(["not OSC", "needs a measure", "'/one'"], said, strict=True))


def test_commands_over_the_rate_are_refused_until_the_second_is_over(monkeypatch):
    now, said = 50.0, []
    monkeypatch.setattr(commands_module, "time", SimpleNamespace(monotonic=lambda: now))
    commands = CommandQueue(said.append)
    assert sum(commands.submit("goto", measure) for measure in range(1000)) == MOST_COMMANDS_A_SECOND
    assert [command.target for command in commands.take()] == list(range(MOST_COMMANDS_A_SECOND))
    assert "in a second" in said[0]
    now += 1
    assert commands.submit("pause")
    assert not commands.submit("process")


@pytest.mark.parametrize(
    ("text", "endpoint"),
    [("9001", ("127.0.0.1", 9001)), ("stage.local:1", ("stage.local", 1)), ("[::1]:57120", ("::1", 57120))],
)
def test_an_endpoint_without_a_host_is_loopback(text, endpoint):
    assert Endpoint.parse(text) == endpoint


@given(st.text("a1:[]9.²\n", max_size=9))
def test_any_endpoint_is_read_back_or_refused(text):
    with suppress(InputError):
        endpoint = Endpoint.parse(text)
        assert 0 < endpoint.port < 65_536
        assert Endpoint.parse(str(endpoint)) == endpoint


def test_a_journal_is_read_back_up_to_its_last_whole_line(tmp_path):
    timed = [(0, Command("pause")), (480, Command("goto", "Coda\n")), (480, Command("goto", 3))]
    (tmp_path / "journal").write_bytes(b"".join(journal_line(*each) for each in timed) + b'[900, "res')
    assert read_journal(tmp_path / "journal") == timed


@pytest.mark.parametrize(
    "line", ["", "7", '[-1, "pause", null]', '[1, "goto", null]', '[1, "skip", 9]', pytest.param("[" * 9999, id="deep")]
)
def test_a_broken_journal_is_refused(tmp_path, line):
    (tmp_path / "journal").write_text(line + "\n")
    with pytest.raises(InputError, match="line 1 is not a command"):
        read_journal(tmp_path / "journal")

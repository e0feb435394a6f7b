"""Reads OSC packets from anyone, in time and memory bounded by their length."""

import struct

Argument = int | float | str
Message = tuple[str, list[Argument]]

DEEPEST_BUNDLE = 8
_BUNDLE = b"#bundle\0"
_BUNDLE_HEADER_BYTES = 16  # The header's time tag is ignored, as commands are obeyed at once.
_SIZE = struct.Struct(">I")
_NUMBERS = {tag: struct.Struct(code) for tag, code in {"i": ">i", "f": ">f", "h": ">q", "d": ">d"}.items()}
_TAGS_WITHOUT_DATA = "TFNI"


def parse_packet(packet: bytes, depth: int = 0) -> list[Message]:
    """Return the messages in a packet, in order. Raise ValueError if it is not OSC."""
    try:
        return _bundle(packet, depth) if packet.startswith(_BUNDLE) else [_message(packet)]
    except struct.error as error:
        raise ValueError("the packet ends too soon") from error


def _bundle(packet: bytes, depth: int) -> list[Message]:
    if depth >= DEEPEST_BUNDLE:
        raise ValueError("bundles are nested too deeply")
    messages, offset = [], _BUNDLE_HEADER_BYTES
    while offset < len(packet):
        start = offset + _SIZE.size
        offset = start + _SIZE.unpack_from(packet, offset)[0]
        if offset > len(packet):
            raise ValueError("the bundle ends too soon")
        messages += parse_packet(packet[start:offset], depth + 1)
    return messages


def _message(packet: bytes) -> Message:
    address, offset = _string(packet, 0)
    tags, offset = _string(packet, offset) if offset < len(packet) else (",", offset)
    if not address.startswith("/") or not tags.startswith(","):
        raise ValueError("not an OSC message")
    arguments: list[Argument] = []
    for tag in tags[1:]:
        if tag in _NUMBERS:
            arguments += _NUMBERS[tag].unpack_from(packet, offset)
            offset += _NUMBERS[tag].size
        elif tag in "sS":
            text, offset = _string(packet, offset)
            arguments.append(text)
        elif tag not in _TAGS_WITHOUT_DATA:
            raise ValueError(f"unknown type tag {tag!r}")
    return address, arguments


def _string(packet: bytes, offset: int) -> tuple[str, int]:
    end = packet.index(b"\0", offset)
    return packet[offset:end].decode(), (end + 4) // 4 * 4

"""A host and a port, as users write them."""

import re
import socket
from typing import Any, NamedTuple, Self

from follower.errors import InputError

LOOPBACK = "127.0.0.1"
HIGHEST_PORT = 65_535
_FORM = re.compile(r"(?:(?:\[(?P<bracketed>[^\]]+)\]|(?P<host>[^:\[\]]*)):)?(?P<port>[0-9]{1,5})")


class Endpoint(NamedTuple):
    """One end of a network conversation."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read PORT, HOST:PORT or [IPV6]:PORT. Without a host, it is this computer alone."""
        match = _FORM.fullmatch(text)
        if not match or not 0 < int(match["port"]) <= HIGHEST_PORT:
            raise InputError(f"{text!r} is not HOST:PORT or PORT, with a port from 1 to {HIGHEST_PORT}.")
        return cls(match["bracketed"] or match["host"] or LOOPBACK, int(match["port"]))

    def resolve(self) -> tuple[socket.AddressFamily, Any]:
        """Return the family and the socket address. IPv4 comes first, since most OSC programs know no other."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
        except (OSError, ValueError) as error:
            raise InputError(f"{self}: the host is not known. Check its name, or give its IP address.") from error
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        return family, address

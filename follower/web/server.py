"""A small HTTP server with a thread for each browser. It reads what the view offers, and never holds up following."""

import hmac
import ipaddress
import json
import re
import socket
import socketserver
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from follower.ports.endpoint import LOOPBACK

EVERY_ADDRESS = "0.0.0.0"
MOST_CONNECTIONS = 32
LONGEST_COMMAND_BYTES = 1024
PATIENCE_SECONDS = 10.0  # A browser that neither reads nor writes is dropped after this time.
EVENT_SECONDS, HEARTBEAT_SECONDS = 0.04, 1.0
SHUTDOWN_POLL_SECONDS = 0.1
EVENT_BUFFER_BYTES = 4096  # With so small a buffer, a slow browser misses places instead of falling behind.
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; font-src data:; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Site(NamedTuple):
    """What is served. Everything here is used from many threads."""

    files: Mapping[str, tuple[str, bytes]]  # the media type and the content, by name
    status: Callable[[], dict[str, Any]]
    submit: Callable[[str, int | str | None], bool]


class Server(socketserver.ThreadingTCPServer):
    """Serves this computer alone, or with a token the network: every path then starts with the token."""

    daemon_threads = True
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # on Windows it would share a port in use
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, port: int, token: str, site: Site) -> None:
        super().__init__((EVERY_ADDRESS if token else LOOPBACK, port), _Handler)
        self.site, self.root = site, f"/{token}/" if token else "/"
        self.closed = threading.Event()
        self._free = threading.Semaphore(MOST_CONNECTIONS)
        threading.Thread(target=self.serve_forever, args=(SHUTDOWN_POLL_SECONDS,), name="web", daemon=True).start()

    def close(self) -> None:
        """Stop serving and free the port."""
        self.closed.set()
        self.shutdown()
        self.server_close()

    def is_own_name(self, host: str) -> bool:
        """Say whether a Host header names this computer. Any other name may have been pointed here by a stranger."""
        match = re.fullmatch(r"([\w.-]+)(:\d+)?", host.lower(), re.ASCII)
        name, own = match[1] if match else "", socket.gethostname().lower()
        if self.root == "/":
            return name in (LOOPBACK, "localhost")
        with suppress(ValueError):
            return bool(ipaddress.ip_address(name))
        return name in ("localhost", own, f"{own.partition('.')[0]}.local")

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._free.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self._free.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Say nothing: browsers go away all the time."""


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = PATIENCE_SECONDS
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        name = self._name()
        if name is None:
            self._answer(HTTPStatus.FORBIDDEN)
        elif name == "events":
            self._stream()
        elif file := self.server.site.files.get(name or "index.html"):
            self._answer(HTTPStatus.OK, *file)
        else:
            self._answer(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        small = re.fullmatch(r"[0-9]{1,9}", length) and int(length) <= LONGEST_COMMAND_BYTES
        body = self.rfile.read(int(length)) if small else b""
        if self._name() != "command" or "Origin" not in self.headers:
            self._answer(HTTPStatus.FORBIDDEN)
            return
        try:
            command = json.loads(body)
            taken = self.server.site.submit(command["action"], command.get("target"))
        except (ValueError, TypeError, KeyError, RecursionError):
            taken = False
        self._answer(HTTPStatus.ACCEPTED if taken else HTTPStatus.BAD_REQUEST)

    def log_message(self, *_: Any, **__: Any) -> None:
        """Keep the terminal for the status line."""

    def _name(self) -> str | None:
        """Return the path below the root, or None if the request is a stranger's."""
        host, path, root = self.headers.get("Host", ""), urlsplit(self.path).path, self.server.root
        own = self.server.is_own_name(host) and self.headers.get("Origin") in (None, f"http://{host}")
        return path[len(root) :] if own and hmac.compare_digest(path[: len(root)].encode(), root.encode()) else None

    def _begin(self, status: HTTPStatus, headers: Mapping[str, str]) -> None:
        self.send_response(status)
        for name, value in {**HEADERS, **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def _answer(self, status: HTTPStatus, kind: str = "text/plain", content: bytes | None = None) -> None:
        content = f"{status.phrase}\n".encode() if content is None else content
        self._begin(status, {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(content))})
        with self.connection.makefile("wb") as file:  # unlike `wfile`, it has patience for each piece
            file.write(content)

    def _stream(self) -> None:
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, EVENT_BUFFER_BYTES)
        self._begin(HTTPStatus.OK, {"Content-Type": "text/event-stream"})
        sent, sent_at, ended = None, 0.0, False
        while not ended:
            ended = self.server.closed.wait(EVENT_SECONDS)
            if (status := self.server.site.status()) != sent or time.monotonic() - sent_at > HEARTBEAT_SECONDS:
                self.wfile.write(f"data: {json.dumps(status)}\n\n".encode())
                sent, sent_at = status, time.monotonic()

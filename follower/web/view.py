"""The page view as an output: it keeps the latest position for the server's threads to read."""

import hashlib
import json
import secrets
import socket
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from follower.errors import InputError, import_extra
from follower.ports.endpoint import LOOPBACK
from follower.position import Position
from follower.stage.events import Event
from follower.stage.stage import Stage
from follower.web.engraving import Engraver
from follower.web.server import Server, Site

TOKEN_BYTES = 12
LEVEL_FALL_DB = 1.0  # The level shown falls by this much in each frame.
SILENT_DB = -120.0
_STATIC = {
    "index.html": "text/html",
    "view.css": "text/css",
    "view.js": "text/javascript",
    "halves.js": "text/javascript",
}


class PageView:
    """Shows the place that the stage is sure of."""

    def __init__(
        self,
        stage: Stage,
        submit: Callable[[str, int | str | None], bool],
        say: Callable[[str], None],
    ) -> None:
        import_extra("verovio", extra="web", purpose="--web")
        self._stage, self._score, self._settings, self._say = stage, stage.score, stage.config.web, say
        folder = Path(__file__).with_name("static")
        self._files = {name: (kind, (folder / name).read_bytes()) for name, kind in _STATIC.items()}
        self._site = Site(self._files, self._status, submit)
        self._engraver = Engraver(self._score, self._settings.zoom)
        self._server: Server | None = None
        self._edition: str | None = None  # tells a browser that comes back whether its score is still the right one
        self._notice = "Engraving the score"
        self._position: Position | None = None
        self._level_db = SILENT_DB

    def open(self, port: int, *, lan: bool) -> list[str]:
        """Start serving and engraving, and return the addresses to open."""
        token = (self._settings.token or secrets.token_urlsafe(TOKEN_BYTES)) if lan else ""
        hosts = _network_names() if lan else [LOOPBACK]
        try:
            self._server = server = Server(port, token, self._site)
        except OSError as error:
            raise InputError(f"web port {port}: cannot be opened: {error.strerror}. Give --web another.") from error
        threading.Thread(target=self._engrave, name="engrave", daemon=True).start()
        return [f"http://{host}:{server.server_address[1]}{server.root}" for host in hosts]

    def send(self, position: Position, events: Sequence[Event], stale: bool) -> None:
        """Keep a position."""
        self._position, self._level_db = position, max(position.level_db, self._level_db - LEVEL_FALL_DB)

    def close(self) -> None:
        """Stop serving and engraving."""
        server, self._server = self._server, None
        self._engraver.cancel()
        if server:
            server.close()

    def _engrave(self) -> None:
        engraving = self._engraver.engrave()
        if engraving is None:
            self._notice = "The score could not be engraved"
            if self._server:
                self._say(
                    f"{self._score.source}: could not be engraved. Following goes on; export it as MusicXML again."
                )
            return
        if engraving.plain:
            self._say(
                f"{self._score.source}: Verovio cannot draw this file as it is, so the view shows its notes alone."
            )
        visits = [(visit.measure, visit.successors[0]) for visit in self._score.visits]
        content = json.dumps({"title": self._score.title, "systems": engraving.systems, "visits": visits}).encode()
        self._files.update(
            {"score.json": ("application/json", content), "font.css": ("text/css", engraving.font.encode())}
        )
        self._edition = hashlib.sha256(content).hexdigest()[:16]

    def _status(self) -> dict[str, Any]:
        position, place = self._position, self._stage.place
        status = {"edition": self._edition, "notice": self._notice, "state": "starting", "visit": 0}
        if position is None or place is None:
            return status
        onset = place.onset if place.onset is not None else place.next_onset or None
        return status | {
            "state": position.state.value,
            "level": round(self._level_db),
            "tempo": round(self._stage.tempo or place.tempo or 0),
            "label": place.measure_label,
            "quarter": place.quarter,
            "visit": 0 if onset is None else self._visit(onset, place.measure_index),
        }

    def _visit(self, onset: int, measure: int | None) -> int:
        """Return the visit to the measure shown, which in a rest is later than the onset's."""
        visit = int(self._stage.graph.visit[onset])
        for _ in range(0 if measure is None else measure - int(self._stage.graph.measure[onset])):
            visit = min(self._score.visits[visit].successors[0], len(self._score.visits) - 1)
        return visit


def _network_names() -> list[str]:
    """Return this computer's IPv4 addresses on the network, or else its name."""
    adapters = import_extra("ifaddr", extra="web", purpose="--web-lan").get_adapters()
    addresses = [each.ip for adapter in adapters for each in adapter.ips if each.is_IPv4]
    return [each for each in addresses if not each.startswith(("127.", "169.254."))] or [socket.gethostname()]

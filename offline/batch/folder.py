"""A batch's output folder: the results, a record of what each was made from, and the summary."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from follower.errors import FollowerError, InputError
from follower.files import StrPath, written_whole
from follower.files.destination import check_destination
from follower.files.spreadsheet import table_text
from offline.batch.job import Job, Outcome, Recipe, Status
from offline.batch.pairs import read_pairs, result_names
from offline.choices import EXTENSIONS

SUMMARY_NAME = "summary.csv"
RECORDS_NAME = ".records"
SUMMARY_FIGURES = ("confidence", "onsets", "tuning_hz", "error", "warning", "transposition")


class Batch:
    """The jobs of a list, and what has become of each. Results are stored as they come, so a run can be resumed."""

    def __init__(self, listing: StrPath, folder: StrPath, recipe: Recipe) -> None:
        pairs = read_pairs(listing)
        self._folder = Path(folder)
        self.summary_path = self._folder / SUMMARY_NAME
        try:
            (self._folder / RECORDS_NAME).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as the output folder: {error.strerror}.") from error
        inputs = {Path(listing), *(path for pair in pairs for path in (pair.score, pair.audio))}
        check_destination(self.summary_path, inputs=inputs)
        names = result_names(pairs, EXTENSIONS[recipe.format][0], [SUMMARY_NAME, *self._names_of(inputs)])
        self._earlier = {name: record for name in names if (record := self._record(name))}
        known = {name: record.fingerprint for name, record in self._earlier.items()}
        self.jobs = [Job(name, pair, recipe, known.get(name)) for name, pair in zip(names, pairs, strict=True)]
        self.outcomes = {name: Outcome(name, Status.PENDING) for name in names}

    def take(self, outcome: Outcome) -> Outcome:
        """Store a worker's outcome, and return it as the summary will show it."""
        if outcome.status is Status.UNCHANGED:
            earlier = self._earlier[outcome.name]
            outcome = earlier if earlier.status is Status.MISMATCH else earlier._replace(status=Status.UNCHANGED)
        elif outcome.data is not None:
            try:
                self._store(outcome, outcome.data)
            except FollowerError as error:
                outcome = Outcome(outcome.name, Status.FAILED, str(error))
        self.outcomes[outcome.name] = outcome._replace(data=None)
        return self.outcomes[outcome.name]

    def write_summary(self) -> None:
        """Write a row for each pair, in the list's order."""
        rows: list[Sequence[object]] = [("score", "audio", "output", "status", *SUMMARY_FIGURES)]
        for name, pair, _, _ in self.jobs:
            outcome = self.outcomes[name]
            output = "" if outcome.status in (Status.FAILED, Status.PENDING) else name
            figures = (getattr(outcome, column) for column in SUMMARY_FIGURES)
            rows.append((pair.listed_score, pair.listed_audio, output, outcome.status, *figures))
        with written_whole(self.summary_path) as partial:
            partial.write_bytes(table_text(rows).encode(errors="backslashreplace"))

    def _names_of(self, inputs: set[Path]) -> list[str]:
        """Return the names in the folder that are an input or a link to one."""
        real = {os.path.realpath(path) for path in inputs}
        return [entry.name for entry in self._folder.iterdir() if os.path.realpath(entry) in real]

    def _record_path(self, name: str) -> Path:
        return self._folder / RECORDS_NAME / f"{name}.json"

    def _store(self, outcome: Outcome, data: bytes) -> None:
        self._record_path(outcome.name).unlink(missing_ok=True)  # an old record may never vouch for a new result
        with written_whole(self._folder / outcome.name) as partial:
            partial.write_bytes(data)
        with written_whole(self._record_path(outcome.name)) as partial:
            partial.write_text(json.dumps(outcome._replace(data=None)._asdict()), encoding="utf-8")

    def _record(self, name: str) -> Outcome | None:
        """Return an earlier run's outcome if its result is still there. A damaged record only costs the work again."""
        try:
            record = Outcome(**json.loads(self._record_path(name).read_bytes()))
            return record._replace(name=name, status=Status(record.status)) if (self._folder / name).is_file() else None
        except (OSError, ValueError, TypeError):
            return None

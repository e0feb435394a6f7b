"""Reading tables as spreadsheets save them, and writing ones that they can open safely."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from follower.errors import InputError
from follower.files import StrPath, read_text, written_whole

DELIMITERS = ",;\t|"
WORKBOOK_EXTENSIONS = (".xlsx", ".xls", ".ods", ".numbers")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Record(NamedTuple):
    """A row of a table."""

    line: int  # in the file, from 1
    cells: dict[str, str]  # by the column's name in lower case; trimmed, and empty where the row is short


def read_table(path: StrPath, required: Sequence[str]) -> list[Record]:
    """Return the rows below the first row that names the required columns, without blank rows."""
    if Path(path).suffix.lower() in WORKBOOK_EXTENSIONS:
        raise InputError(f"{path}: is a workbook. Save its sheet as CSV UTF-8.")
    text = read_text(path)
    if "\0" in text:
        raise InputError(f"{path}: is not text. Save it as CSV UTF-8.")
    for delimiter in DELIMITERS:
        rows = _rows(text, delimiter)
        try:
            header = next((names for _, cells in rows if set(required) <= set(names := _names(cells))), None)
        except csv.Error:
            continue
        if header is not None:
            return _records(path, header, rows, required)
    raise InputError(f"{path}: has no header row that names the columns {' and '.join(required)}. Add one, as CSV.")


def number_in(path: StrPath, record: Record, column: str) -> float:
    """Return a cell as a number, whether it has a decimal point or a decimal comma."""
    text = record.cells[column]
    try:
        value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}: line {record.line}: the {column} {text[:40]!r} is not a plain number such as 12.5.")
    return value


def table_text(rows: Iterable[Iterable[object]]) -> str:
    """Return rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def write_table(path: StrPath, rows: Iterable[Iterable[object]]) -> None:
    """Write rows of names and numbers for a program to read again, whole or not at all."""
    with written_whole(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().strip("\N{ZERO WIDTH NO-BREAK SPACE}\x1a") for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _names(cells: list[str]) -> list[str]:
    return [cell.casefold() for cell in cells]


def _records(
    path: StrPath, header: list[str], rows: Iterator[tuple[int, list[str]]], required: Sequence[str]
) -> list[Record]:
    if twice := [name for name in required if header.count(name) > 1]:
        raise InputError(f"{path}: has two columns named {twice[0]}. Rename one.")
    records = []
    try:
        for line, cells in rows:
            if any(cells[len(header) :]):
                raise InputError(f"{path}: line {line} has more cells than the header. Quote cells that hold a comma.")
            if _names(cells) != header:  # joined files repeat it
                records.append(Record(line, dict(zip(header, cells + [""] * len(header), strict=False))))
    except csv.Error as error:
        raise InputError(f"{path}: is not valid CSV: {error}. Look for a quotation mark left open.") from error
    return records

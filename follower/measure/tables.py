"""Figures as a table for the terminal."""

from collections.abc import Mapping

Figures = dict[str, float]


def text_table(rows: Mapping[str, Mapping[str, float]]) -> str:
    """Return a line for each named row and a column for each figure. Whole numbers are counts."""
    columns = list(dict.fromkeys(name for row in sorted(rows.values(), key=len, reverse=True) for name in row))
    cells = [["", *columns], *([name, *(_cell(row.get(each)) for each in columns)] for name, row in rows.items())]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip() for name, *rest in cells)
    return "\n".join(lines)


def _cell(value: float | None) -> str:
    if value is None:
        return ""
    return str(value) if isinstance(value, int) else f"{value:.2f}" if 0 < abs(value) < 1 else f"{value:.1f}"

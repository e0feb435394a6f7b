"""Runs Verovio, as a program of its own: it holds Python's lock for seconds, and a strange file can crash it.

Standard input is JSON with a score's `text` and the page's `width`. Standard output is JSON with an SVG for each of
the `systems`, the `timemap`, and the style sheet of the `font` for musical signs in text.
"""

import json
import os
import sys
from pathlib import Path

import verovio

NICENESS = 10  # Following comes before engraving.
OPTIONS = {
    "adjustPageHeight": True,
    "expandNever": True,
    "footer": "none",
    "header": "none",
    "mdivAll": True,
    "minLastJustification": 0.5,
    "pageHeight": 60_000,
    "pageMarginBottom": 10,
    "pageMarginRight": 20,
    "pageMarginTop": 10,
    "smuflTextFont": "none",
    "spacingLinear": 0.2,
    "svgFormatRaw": True,
    "svgRemoveXlink": True,
    "svgViewBox": True,
    "systemMaxPerPage": 1,
}


def main() -> int:
    """Engrave, and return the exit status."""
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    with os.fdopen(os.dup(1), "w") as output:
        os.dup2(2, 1)  # some of Verovio's readers print
        request, toolkit = json.load(sys.stdin), verovio.toolkit()
        toolkit.setOptions({**OPTIONS, "pageWidth": request["width"]})
        if not toolkit.loadData(request["text"]):
            return 1
        systems = [toolkit.renderToSVG(page + 1) for page in range(toolkit.getPageCount())]
        font = (Path(toolkit.getResourcePath()) / "Leipzig.css").read_text()
        timemap = toolkit.renderToTimemap({"includeMeasures": True, "includeRests": True})
        json.dump({"systems": systems, "timemap": timemap, "font": font}, output)
    return 0


if __name__ == "__main__":
    sys.exit(main())

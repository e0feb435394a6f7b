"""The state of a fit: the losses of each generation so far. The seeded optimiser gives the rest again."""

import json
from pathlib import Path

from follower.errors import InputError
from follower.files import read_text, written_whole

FORMAT_VERSION = 1


def state_path(preset: Path) -> Path:
    """Return where the state of the fit that writes a preset is kept."""
    return preset.with_name(f"{preset.name}.state")


def read_state(path: Path, fingerprint: str) -> list[list[float]]:
    """Return the losses of an earlier run of the same fit, or none if there was no run."""
    if not path.exists():
        return []
    try:
        state = json.loads(read_text(path))
        if (state["version"], state["fingerprint"]) == (FORMAT_VERSION, fingerprint):
            return [[float(loss) for loss in generation] for generation in state["losses"]]
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"{path}: is not the state of a fit. Remove it to start again.") from error
    raise InputError(f"{path}: is of a fit with other cases, settings or options. Remove it, or give -o another name.")


def write_state(path: Path, fingerprint: str, losses: list[list[float]]) -> None:
    """Keep the losses, whole or not at all."""
    with written_whole(path) as partial:
        partial.write_text(json.dumps({"version": FORMAT_VERSION, "fingerprint": fingerprint, "losses": losses}))

"""A config as a preset: the engine's settings that differ from the defaults."""

import json
from itertools import groupby

from follower.config import FORMAT_VERSION, Config, engine_settings, load_config


def preset_text(config: Config, heading: str) -> str:
    """Return TOML under a comment."""
    defaults = engine_settings(load_config())
    changed = {name: value for name, value in engine_settings(config).items() if value != defaults[name]}
    lines = [*(f"# {line}" for line in heading.splitlines()), f"version = {FORMAT_VERSION}"]
    for section, names in groupby(changed, lambda name: name.rpartition(".")[0]):
        lines += ["", f"[{section}]", *(f"{name.rpartition('.')[2]} = {json.dumps(changed[name])}" for name in names)]
    return "\n".join(lines) + "\n"

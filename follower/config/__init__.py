"""Settings: the defaults in `piano` and `stage`, overlaid by presets and by users' TOML files."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from follower.config.listening import ListeningSettings
from follower.config.schema import build, suggest
from follower.config.stage import StageSettings
from follower.errors import InputError
from follower.files import StrPath, read_text

FORMAT_VERSION = 1
DEFAULT_PRESETS = ("piano", "stage")


@dataclass(frozen=True)
class Config(ListeningSettings, StageSettings):
    """Every setting, checked. Make one with `load_config`."""


def load_config(*layers: StrPath | Mapping[str, Any]) -> Config:
    """Return the defaults overlaid by each layer in turn: a preset's name, a TOML file, or a table of sections."""
    known = presets()
    merged: dict[str, Any] = {}
    for name in DEFAULT_PRESETS:
        merged = _overlaid(merged, _read(known[name]))
    config = build(Config, merged)
    for layer in layers:
        if isinstance(layer, Mapping):
            origin, table = "", layer
        else:
            origin, table = f"{layer}: ", _read(_locate(layer, known))
        merged = _overlaid(merged, table)
        if layer == DEFAULT_PRESETS[0]:
            merged = _overlaid(merged, {"instrument": {"from_score": False}})
        try:
            config = build(Config, merged)
        except InputError as error:
            raise InputError(f"{origin}{error}") from None
    return config


def with_preset(config: Config, name: str) -> Config:
    """Return a config with a preset's values for the settings that are still at their defaults."""
    defaults, preset, sections = load_config(), load_config(name), {}
    for section in (field.name for field in fields(ListeningSettings)):
        own, usual, wanted = (vars(getattr(each, section)) for each in (config, defaults, preset))
        sections[section] = replace(
            getattr(config, section), **{key: wanted[key] for key in own if own[key] == usual[key]}
        )
    return replace(config, **sections)


def presets() -> dict[str, Path]:
    """Return the bundled presets by name, from the wheel or else from the checkout."""
    package = Path(__file__).parent.parent
    folder = package / "presets" if (package / "presets").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _locate(layer: StrPath, known: Mapping[str, Path]) -> Path:
    name = os.fspath(layer)
    if isinstance(layer, str) and name in known:
        return known[name]
    if not Path(name).exists():
        raise InputError(f"{name}: no such config file or preset. {suggest(name, known)}")
    return Path(name)


def _read(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from error
    version = table.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: has version {version!r}, but this release reads version {FORMAT_VERSION}.")
    return table


def _overlaid(base: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in layer.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
        merged[name] = _overlaid(base[name], value) if both_tables else value
    return merged

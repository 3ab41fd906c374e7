"""Where a run came from, without the paths of the machine that made it."""

from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Any

from ngc_engine.runs.manifest import Manifest
from ngc_engine.sources.table.added import path_of, without_folders
from ngc_engine.store.provenance import is_web_address


def _file_name(path: str) -> str:
    return PureWindowsPath(path).name  # which splits at either kind of slash


def _local_paths(manifest: Manifest) -> list[str]:
    """Longest first. A path tells a reader about the sender's machine, and nothing else."""
    settings = manifest.settings
    places = [settings.source, settings.file, settings.cpi_file, *map(path_of, settings.add)]
    places += [raw.address for raw in manifest.inputs]
    return sorted({place for place in places if place and not is_web_address(place)}, key=len)[::-1]


def without_paths(texts: Iterable[str], manifest: Manifest) -> list[str]:
    for path in _local_paths(manifest):
        texts = [text.replace(path, _file_name(path)) for text in texts]
    return list(texts)


def shown_settings(manifest: Manifest) -> dict[str, str]:
    """The method's main settings, and any other that is not at its default."""
    values: dict[str, Any] = manifest.settings.model_dump(
        include={"source", "procedure", "q", "lags", "draws", "seed"}
    )
    values |= manifest.settings.model_dump(exclude_defaults=True)
    for name in values.keys() & {"source", "file", "cpi_file"}:
        values[name] = _file_name(values[name])
    values |= {"add": without_folders(values["add"])} if "add" in values else {}
    return {
        name: ", ".join(value) if isinstance(value, tuple) else str(value)
        for name, value in values.items()
    }


def shown_inputs(manifest: Manifest) -> list[dict[str, Any]]:
    return [
        {**raw.model_dump(), "address": raw.address if is_web_address(raw.address) else ""}
        for raw in manifest.inputs
    ]

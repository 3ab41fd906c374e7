"""manifest.json: all that is needed to compute a run again, and what makes two runs the same."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from ngc_engine.data import Preparation
from ngc_engine.data.sources.own_tables import without_folders
from ngc_engine.data.sources.registry import source_name
from ngc_engine.errors import InputError, StoreError
from ngc_engine.execution.versions import code_version
from ngc_engine.network import Findings
from ngc_engine.settings import BASELINE, PROCEDURES, Frozen, Scope, Settings
from ngc_engine.store.files import content_key
from ngc_engine.store.vintages import RawFile

FORMAT_VERSION = 4
MANIFEST = "manifest.json"
_FOLDER_NAME = r"^\w[\w-]*$"

# These only say where to get the bytes, which are identified by their hashes.
_WHEREABOUTS = {"source", "vintage", "file", "cpi_file"}
_NOT_CHOICES = _WHEREABOUTS | {"watch"}


class TruthScore(Frozen):
    """How one procedure did on simulated data."""

    false_discovery_proportion: float
    power: float | None  # None if no true link was tested


class Manifest(Frozen):
    format_version: int = FORMAT_VERSION
    run_id: str = Field(pattern=_FOLDER_NAME)
    created: str  # ISO 8601, UTC
    source: str = Field(pattern=_FOLDER_NAME)
    vintage: str
    inputs: tuple[RawFile, ...]
    settings: Settings
    versions: dict[str, str]
    preparation: Preparation
    findings: Findings
    story: tuple[str, ...] = ()  # the main findings, in words
    watched: dict[str, tuple[str, ...]] = Field(default_factory=dict)  # each in a few sentences
    brief: tuple[str, ...] = ()  # the first screen, a line each
    view_of: str = ""  # the monthly run that this is someone's own copy of
    against_truth: dict[str, TruthScore]  # by procedure; empty for real data
    outputs: dict[str, str]  # file name: SHA-256
    test_columns: tuple[str, ...]
    # Hashes of the settings, panel, tests and edges themselves, whichever library wrote the files.
    fingerprints: dict[str, str]


def read_manifest(path: Path) -> Manifest:
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise StoreError(
            f"{path} is not a readable manifest. Restore it from a copy, or run the analysis again."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "ngcflow reads. Upgrade ngcflow."
        )
    try:
        return Manifest.model_validate(_migrated(content, version))
    except ValidationError as failure:
        field = ".".join(map(str, failure.errors()[0]["loc"]))
        raise StoreError(f"{path} is damaged at {field}. Restore it from a copy.") from None


def _migrated(content: dict[str, Any], version: int) -> dict[str, Any]:
    """Any format as today's. A setting that it lacks takes the value that gives its numbers."""
    if isinstance(settings := content.get("settings"), dict):
        content = content | {"settings": BASELINE | settings}
    if version == 1:
        statistics = ("estimate", "std_error", "t", "p_value", "debiased_t", "robust_t", "q_value")
        content = content | {"test_columns": ("source", "target", "lag", *statistics, *PROCEDURES)}
    return content | {"format_version": FORMAT_VERSION}


def all_choices(settings: Settings) -> dict[str, Any]:
    choices = settings.model_dump(mode="json", exclude=_NOT_CHOICES)
    return choices | {"add": list(without_folders(settings.add))}


def analysis_choices(settings: Settings) -> dict[str, Any]:
    """The settings that must agree for one vintage to be compared with the next."""
    return {k: v for k, v in all_choices(settings).items() if k not in Scope.model_fields}


def lineage(manifest: Manifest) -> object:
    """Tables that only share a file name, as uk/data.csv and de/data.csv do, are unrelated."""
    first = manifest.inputs[0]
    return analysis_choices(manifest.settings), first.dataset == "table" and first.address


def differing_choices(before: Settings, after: Settings) -> dict[str, tuple[str, str]]:
    old, new = analysis_choices(before), analysis_choices(after)
    return {name: (str(old[name]), str(new[name])) for name in old if old[name] != new[name]}


def run_id(settings: Settings, inputs: Sequence[RawFile]) -> str:
    key = content_key([raw.sha256 for raw in inputs], all_choices(settings), code_version())
    return "-".join([source_name(settings), *re.findall(r"\w+", inputs[0].vintage), key[:10]])

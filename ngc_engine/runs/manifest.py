"""manifest.json: all that is needed to understand a run, and to compute it again."""

import json
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from ngc_engine.errors import InputError, StoreError
from ngc_engine.network.findings import Findings
from ngc_engine.panel.record import Preparation
from ngc_engine.settings import BASELINE, PROCEDURES, Frozen, Settings
from ngc_engine.store.provenance import RawFile

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
_FOLDER_NAME = r"^\w[\w-]*$"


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

"""manifest.json: all that is needed to understand a run, and to compute it again."""

import json
from pathlib import Path

from pydantic import Field, ValidationError

from ngc_engine.errors import InputError, StoreError
from ngc_engine.network.findings import Findings
from ngc_engine.settings import Frozen, Settings
from ngc_engine.store.provenance import Preparation, RawFile

FORMAT_VERSION = 1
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
    against_truth: dict[str, TruthScore]  # by procedure; empty for real data
    outputs: dict[str, str]  # file name: SHA-256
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
        return Manifest.model_validate(content)
    except ValidationError as failure:
        field = ".".join(map(str, failure.errors()[0]["loc"]))
        raise StoreError(f"{path} is damaged at {field}. Restore it from a copy.") from None

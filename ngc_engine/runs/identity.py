"""What makes two analyses the same one."""

import re
from collections.abc import Sequence
from typing import Any

from ngc_engine.settings import Scope, Settings
from ngc_engine.sources.registry import source_name
from ngc_engine.sources.table.added import without_folders
from ngc_engine.store.files import content_key
from ngc_engine.store.provenance import RawFile
from ngc_engine.store.versions import code_version

# These only say where to get the bytes, which are identified by their hashes.
_WHEREABOUTS = {"source", "vintage", "file", "cpi_file"}
_NOT_CHOICES = _WHEREABOUTS | {"watch"}


def all_choices(settings: Settings) -> dict[str, Any]:
    choices = settings.model_dump(mode="json", exclude=_NOT_CHOICES)
    return choices | {"add": list(without_folders(settings.add))}


def analysis_choices(settings: Settings) -> dict[str, Any]:
    """The settings that must agree for one vintage to be compared with the next."""
    return {k: v for k, v in all_choices(settings).items() if k not in Scope.model_fields}


def differing_choices(before: Settings, after: Settings) -> dict[str, tuple[str, str]]:
    old, new = analysis_choices(before), analysis_choices(after)
    return {name: (str(old[name]), str(new[name])) for name in old if old[name] != new[name]}


def run_id(settings: Settings, inputs: Sequence[RawFile]) -> str:
    key = content_key([raw.sha256 for raw in inputs], all_choices(settings), code_version())
    return "-".join([source_name(settings), *re.findall(r"\w+", inputs[0].vintage), key[:10]])

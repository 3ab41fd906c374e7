"""Small JSON records that carry a format version."""

import json
from pathlib import Path
from typing import TypeVar

from ngc_engine.errors import StoreError
from ngc_engine.settings import Frozen
from ngc_engine.store.files import write_atomically


class Record(Frozen):
    format_version: int = 1  # a subclass's default is the newest that it reads


Kind = TypeVar("Kind", bound=Record)


def read_record(path: Path, kind: type[Kind]) -> Kind | None:
    """None if it is absent or damaged. One in a newer format is refused, not overwritten."""
    newest = kind.model_fields["format_version"].default
    try:
        fields = json.loads(path.read_bytes())
        if fields["format_version"] > newest:
            raise StoreError(
                f"{path} has format {fields['format_version']}, and this ngcflow reads up to "
                f"{newest}. Upgrade ngcflow, or use another NGCFLOW_HOME."
            )
        return kind.model_validate(fields)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_record(path: Path, record: Record) -> None:
    write_atomically(path, record.model_dump_json(indent=2).encode())

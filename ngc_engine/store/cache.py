"""The one cache policy: a step's result is stored under a hash of all that it depends on."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ngc_engine.blas import one_blas_thread
from ngc_engine.steps import Value, joined
from ngc_engine.store.encoding import hints_of
from ngc_engine.store.files import content_key
from ngc_engine.store.intermediates import Stored, find_intact, save
from ngc_engine.store.provenance import RawFile
from ngc_engine.store.versions import step_version
from ngc_engine.store.vintages import Vintages


def through_cache(
    step: Callable[..., Value], arguments: tuple[Any, ...], cache: Path
) -> tuple[Stored[Value], bool]:
    """A reference to step(*arguments), and whether it was already there."""
    # A step may also call the methods of what it is given.
    modules = frozenset(getattr(each, "__module__", "") for each in (step, save, *arguments))
    key = content_key(step.__module__, step.__name__, _described(arguments), step_version(modules))
    path = cache / step.__name__ / key
    kind = arguments[0][0].kind if step is joined else hints_of(step)["return"]
    if stored := find_intact(path, kind):
        return stored, True
    with one_blas_thread():
        return save(path, step(*arguments), kind), False


def _described(value: object) -> object:
    """Reduce an argument to JSON: data by their hashes, settings by their values."""
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Stored | RawFile):
        return value.sha256
    if isinstance(value, Vintages):
        return None  # only the place where hashed files are kept
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, range):
        return [value.start, value.stop]
    if isinstance(value, Mapping):
        return {name: _described(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    if dataclasses.is_dataclass(value):
        return getattr(value, "key", None) or _described(vars(value))
    return value

"""The one cache policy: a step's result is stored under a hash of all that it depends on.

Prefect's own cache is off. It reports a hit for a deleted or damaged file, and a result record can
name pickle as its reader, which is unsafe in a store that workers share.
"""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed
from pydantic import BaseModel

from ngc_engine.store.files import content_key
from ngc_engine.store.intermediates import Stored, find_intact, save
from ngc_engine.store.provenance import RawFile
from ngc_engine.store.versions import code_version
from ngc_engine.store.vintages import Vintages

Model = TypeVar("Model", bound=BaseModel)

plain_task = task(cache_policy=NO_CACHE, persist_result=False)


def pipeline_version() -> str:
    tasks = Path(__file__).parent
    return code_version(tasks, tasks.with_name("flows"))


def only(settings: Model, *names: str) -> Model:
    """Reset every other setting, so that a step cannot depend on what is not in its key."""
    return type(settings)(**{name: getattr(settings, name) for name in names})


def step_key(step: Callable[..., object], arguments: tuple[object, ...]) -> str:
    return content_key(step.__module__, step.__name__, _described(arguments), pipeline_version())


@plain_task
def cached_step(
    step: Callable[..., object], chunk: tuple[object, ...], shared: tuple[object, ...], cache: Path
) -> Any:
    """Return a reference to step(*chunk, *shared), in the state Cached if it was already there."""
    from ngc_engine.inference.runtime import one_blas_thread

    path = cache / step.__name__ / step_key(step, (*chunk, *shared))
    kind = get_type_hints(step)["return"]
    if stored := find_intact(path, kind):
        return Completed(name="Cached", data=stored)
    with one_blas_thread():
        return save(path, step(*chunk, *shared), kind)


def _described(value: object) -> object:
    """Reduce an argument to JSON: data by their hashes, settings by their values."""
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

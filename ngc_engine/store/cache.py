"""The one cache policy: a step's result is stored under a hash of all that it depends on."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ngc_engine.blas import one_blas_thread
from ngc_engine.steps import Ref, Steps, Value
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
    path, kind = cache / step.__name__ / key, hints_of(step)["return"]
    if stored := find_intact(path, kind):
        return stored, True
    with one_blas_thread():
        return save(path, step(*arguments), kind), False


@dataclasses.dataclass
class CachedSteps(Steps):
    """The pipeline's cache without Prefect. Chunks run on threads."""

    cache: Path
    workers: int = 1
    computed: Counter[str] = dataclasses.field(default_factory=Counter)  # misses, by step

    def _one(self, step: Callable[..., Value], arguments: tuple[Any, ...]) -> Ref[Value]:
        return self._counted(step, *through_cache(step, arguments, self.cache))

    def _many(
        self, step: Callable[..., Value], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterable[Ref[Value]]:
        with ThreadPoolExecutor(self.workers) as threads:
            results = threads.map(lambda c: through_cache(step, (c, *shared), self.cache), chunks)
            return [self._counted(step, *result) for result in results]

    def _counted(self, step: Callable[..., Value], stored: Ref[Value], hit: bool) -> Ref[Value]:
        self.computed.update([] if hit else [step.__name__])
        return stored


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

"""The one cache policy: a step's result is stored under a hash of all that it depends on.

Each result is one file, which can be lost and computed again. It starts with the SHA-256 of the
rest, so it is checked without a second record.

Nothing is pickled, so reading a result can never run code. Each field in turn is a line of JSON,
or a word on a line followed by an array. Arrays are not .npy: numpy reads that header with
Python's parser, which in 3.11 fails if two threads use it.
"""

import dataclasses
import hashlib
import io
import json
import math
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, Generic, cast, get_type_hints
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, TypeAdapter

from ngc_engine.errors import StoreError
from ngc_engine.execution import Value, called, joined
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.execution.versions import step_version
from ngc_engine.store.files import content_key, replacing
from ngc_engine.store.vintages import RawFile, Vintages

# Both take longer than reading a small result.
_hints_of: Callable[[Any], dict[str, Any]] = cache(get_type_hints)
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)

_HASH_LENGTH = 64
# Threads that work on chunks of one problem share a single copy of its arrays.
_in_use: WeakValueDictionary[tuple[type[Any], str], Any] = WeakValueDictionary()
_reading: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
_choosing = threading.Lock()
# What is loaded while this is set is not read again for as long as the dictionary holds it.
wanted_again: ContextVar[dict[str, object] | None] = ContextVar("wanted_again", default=None)


def _encode(value: object, kind: Any, stream: BinaryIO) -> None:
    if isinstance(value, pd.DataFrame):
        stream.write(b"table\n")
        _write_array(np.frombuffer(value.to_parquet(), dtype=np.uint8), stream)
    elif isinstance(value, np.ndarray):
        stream.write(b"array\n")
        _write_array(value, stream)
    elif dataclasses.is_dataclass(kind):
        stream.write(b"fields\n")
        for name, field_kind in _hints_of(kind).items():
            _encode(getattr(value, name), field_kind, stream)
    else:
        stream.write(json.dumps(_adapter(kind).dump_python(value)).encode() + b"\n")


def _decode(kind: type[Value], stream: io.BufferedIOBase) -> Value:
    line = stream.readline()
    if line == b"fields\n":
        return kind(**{name: _decode(each, stream) for name, each in _hints_of(kind).items()})
    if line not in (b"table\n", b"array\n"):
        return cast(Value, _adapter(kind).validate_python(json.loads(line)))
    array = _read_array(stream)
    return cast(Value, pd.read_parquet(io.BytesIO(array.data)) if line == b"table\n" else array)


def _write_array(array: NDArray[Any], stream: BinaryIO) -> None:
    """The order in memory is kept, as it decides how products round."""
    header = array.dtype.str, array.shape, "F" if array.flags.fnc else "C"
    stream.write(json.dumps(header).encode() + b"\n")
    stream.write(array.ravel("A").view(np.uint8).data)


def _read_array(stream: io.BufferedIOBase) -> NDArray[Any]:
    kind, shape, order = json.loads(stream.readline())
    flat = np.empty(math.prod(shape), kind)
    stream.readinto(flat.view(np.uint8).data)
    return flat.reshape(shape, order=order)


@dataclass(frozen=True)
class Stored(Generic[Value]):
    """A result in the cache."""

    path: Path
    sha256: str
    kind: type[Value]

    def load(self) -> Value:
        with _choosing:
            lock = _reading.setdefault(self.sha256, threading.Lock())
        with lock:
            value = _in_use.get((self.kind, self.sha256))
            if value is None:
                value = self._read()
                if dataclasses.is_dataclass(value) or isinstance(value, np.ndarray):
                    _in_use[self.kind, self.sha256] = value
        if (kept := wanted_again.get()) is not None:
            kept[self.sha256] = value
        return cast(Value, value)

    def _read(self) -> Value:
        with suppress(OSError), self.path.open("rb") as stream:
            if _hash_of_body(stream) == self.sha256:
                stream.seek(_HASH_LENGTH)
                return _decode(self.kind, stream)
        raise self._lost()

    def encoded(self) -> bytes:
        with suppress(OSError):
            content = self.path.read_bytes()[_HASH_LENGTH:]
            if hashlib.sha256(content).hexdigest() == self.sha256:
                return content
        raise self._lost()

    def _lost(self) -> StoreError:
        return StoreError(
            f"The intermediate result {self.path} vanished or changed during the run. Run again "
            "to recompute it."
        )


@dataclass(frozen=True)
class Sent(Stored[Value]):
    """One that came to a worker whole."""

    content: bytes

    def _read(self) -> Value:
        return _decode(self.kind, io.BytesIO(self.content))


def find_intact(path: Path, kind: type[Value]) -> Stored[Value] | None:
    with suppress(OSError), path.open("rb") as stream:
        stated = stream.read(_HASH_LENGTH)
        if stated == _hash_of_body(stream).encode():
            return Stored(path, stated.decode(), kind)
    return None


def save(path: Path, value: Value, kind: type[Value]) -> Stored[Value]:
    with replacing(path) as stream:
        stream.write(bytes(_HASH_LENGTH))
        _encode(value, kind, stream)
        sha256 = _hash_of_body(stream)
        stream.seek(0)
        stream.write(sha256.encode())
    return Stored(path, sha256, kind)


def encoded(value: Value, kind: type[Value]) -> bytes:
    _encode(value, kind, stream := io.BytesIO())
    return stream.getvalue()


def save_encoded(path: Path, kind: type[Value], content: bytes) -> Stored[Value]:
    sha256 = hashlib.sha256(content).hexdigest()
    with replacing(path) as stream:
        stream.writelines([sha256.encode(), content])
    return Stored(path, sha256, kind)


def _hash_of_body(stream: io.BufferedReader | io.BufferedRandom) -> str:
    stream.seek(_HASH_LENGTH)
    return hashlib.file_digest(stream, "sha256").hexdigest()


def through_cache(
    step: Callable[..., Value], arguments: tuple[Any, ...], cache: Path
) -> tuple[Stored[Value], bool]:
    """A reference to step(*arguments), and whether it was already there."""
    path, kind = place_of(step, arguments, cache)
    if stored := find_intact(path, kind):
        return stored, True
    with one_blas_thread():
        return save(path, called(step, arguments), kind), False


def place_of(
    step: Callable[..., Value], arguments: tuple[Any, ...], cache: Path
) -> tuple[Path, type[Value]]:
    """Where step(*arguments) is kept, and as what."""
    # A step may also call the methods of what it is given.
    modules = frozenset(getattr(each, "__module__", "") for each in (step, save, *arguments))
    key = content_key(step.__module__, step.__name__, _described(arguments), step_version(modules))
    kind = arguments[0][0].kind if step is joined else _hints_of(step)["return"]
    return cache / step.__name__ / key, kind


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

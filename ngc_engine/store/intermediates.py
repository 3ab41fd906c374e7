"""Results of single steps, one file each. Any of them can be lost and computed again.

A file starts with the SHA-256 of the rest, so it is checked without a second record.
"""

import dataclasses
import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from io import BufferedRandom, BufferedReader
from pathlib import Path
from typing import Any, Generic, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from ngc_engine.errors import StoreError
from ngc_engine.store.encoding import decode, encode
from ngc_engine.store.files import replacing

Value = TypeVar("Value")

_HASH_LENGTH = 64
# Threads that work on chunks of one problem share a single copy of its arrays.
_in_use: WeakValueDictionary[tuple[type[Any], str], Any] = WeakValueDictionary()
_reading: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
_choosing = threading.Lock()
_wanted_again: ContextVar[dict[str, object] | None] = ContextVar("wanted_again", default=None)


@contextmanager
def keeping_loaded(kept: dict[str, object]) -> Iterator[None]:
    """What this block loads is not read again for as long as `kept` holds it."""
    token = _wanted_again.set(kept)
    try:
        yield
    finally:
        _wanted_again.reset(token)


@dataclass(frozen=True)
class Stored(Generic[Value]):
    """A reference that is small enough to send to a worker."""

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
        if (kept := _wanted_again.get()) is not None:
            kept[self.sha256] = value
        return cast(Value, value)

    def _read(self) -> Value:
        with suppress(OSError), self.path.open("rb") as stream:
            if _hash_of_body(stream) == self.sha256:
                stream.seek(_HASH_LENGTH)
                return decode(self.kind, stream)
        raise StoreError(
            f"The intermediate result {self.path} vanished or changed during the run. Run again "
            "to recompute it. Dask workers must see the store at the same path."
        )


def find_intact(path: Path, kind: type[Value]) -> Stored[Value] | None:
    with suppress(OSError), path.open("rb") as stream:
        stated = stream.read(_HASH_LENGTH)
        if stated == _hash_of_body(stream).encode():
            return Stored(path, stated.decode(), kind)
    return None


def save(path: Path, value: Value, kind: type[Value]) -> Stored[Value]:
    with replacing(path) as stream:
        stream.write(bytes(_HASH_LENGTH))
        encode(value, kind, stream)
        sha256 = _hash_of_body(stream)
        stream.seek(0)
        stream.write(sha256.encode())
    return Stored(path, sha256, kind)


def _hash_of_body(stream: BufferedReader | BufferedRandom) -> str:
    stream.seek(_HASH_LENGTH)
    return hashlib.file_digest(stream, "sha256").hexdigest()

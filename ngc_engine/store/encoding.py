"""Write a step's result to a stream without pickle, so that reading one can never run code.

Each field in turn is a line of JSON, or a word on a line followed by an array. Arrays are not
.npy: numpy reads that header with Python's parser, which in 3.11 fails if two threads use it.
"""

import dataclasses
import io
import json
import math
from collections.abc import Callable
from functools import cache
from typing import Any, BinaryIO, TypeVar, cast, get_type_hints

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import TypeAdapter

Value = TypeVar("Value")

# Both take longer than reading a small result.
hints_of: Callable[[Any], dict[str, Any]] = cache(get_type_hints)
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def encode(value: object, kind: Any, stream: BinaryIO) -> None:
    if isinstance(value, pd.DataFrame):
        stream.write(b"table\n")
        _write_array(np.frombuffer(value.to_parquet(), dtype=np.uint8), stream)
    elif isinstance(value, np.ndarray):
        stream.write(b"array\n")
        _write_array(value, stream)
    elif dataclasses.is_dataclass(kind):
        stream.write(b"fields\n")
        for name, field_kind in hints_of(kind).items():
            encode(getattr(value, name), field_kind, stream)
    else:
        stream.write(json.dumps(_adapter(kind).dump_python(value)).encode() + b"\n")


def decode(kind: type[Value], stream: io.BufferedIOBase) -> Value:
    line = stream.readline()
    if line == b"fields\n":
        return kind(**{name: decode(each, stream) for name, each in hints_of(kind).items()})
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

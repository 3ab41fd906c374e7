"""Write a step's result to a stream without pickle, so that reading one can never run code.

Each field in turn is a line of JSON, or a word on a line followed by a .npy array.
"""

import dataclasses
import io
import json
from collections.abc import Callable
from functools import cache
from typing import Any, BinaryIO, TypeVar, cast, get_type_hints

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

Value = TypeVar("Value")

# Both take longer than reading a small result.
hints_of: Callable[[Any], dict[str, Any]] = cache(get_type_hints)
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def encode(value: object, kind: Any, stream: BinaryIO) -> None:
    if isinstance(value, pd.DataFrame):
        stream.write(b"table\n")
        np.save(stream, np.frombuffer(value.to_parquet(), dtype=np.uint8), allow_pickle=False)
    elif isinstance(value, np.ndarray):
        stream.write(b"array\n")
        np.save(stream, value, allow_pickle=False)
    elif dataclasses.is_dataclass(kind):
        stream.write(b"fields\n")
        for name, field_kind in hints_of(kind).items():
            encode(getattr(value, name), field_kind, stream)
    else:
        stream.write(json.dumps(_adapter(kind).dump_python(value)).encode() + b"\n")


def decode(kind: type[Value], stream: BinaryIO) -> Value:
    line = stream.readline()
    if line == b"fields\n":
        return kind(**{name: decode(each, stream) for name, each in hints_of(kind).items()})
    if line not in (b"table\n", b"array\n"):
        return cast(Value, _adapter(kind).validate_python(json.loads(line)))
    array = np.load(stream, allow_pickle=False)
    return cast(Value, pd.read_parquet(io.BytesIO(array)) if line == b"table\n" else array)

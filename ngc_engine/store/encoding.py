"""Write a step's result to a stream without pickle, so that reading one can never run code.

A line of JSON holds the small fields and names the large ones, which follow as .npy arrays.
"""

import dataclasses
import io
import json
from typing import Any, BinaryIO, TypeVar, cast, get_type_hints

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

Value = TypeVar("Value")

_WHOLE = "value"  # the only field of a result that is not a dataclass


def encode(value: object, kind: type[Any], stream: BinaryIO) -> None:
    small, large = {}, {}
    for name, field_kind in _field_kinds(kind).items():
        field = getattr(value, name) if dataclasses.is_dataclass(kind) else value
        if isinstance(field, pd.DataFrame):
            large[name] = np.frombuffer(field.to_parquet(), dtype=np.uint8)
        elif isinstance(field, np.ndarray):
            large[name] = field
        else:
            small[name] = TypeAdapter(field_kind).dump_python(field)
    stream.write(json.dumps({"small": small, "large": list(large)}).encode() + b"\n")
    for array in large.values():
        np.save(stream, array, allow_pickle=False)


def decode(kind: type[Value], stream: BinaryIO) -> Value:
    kinds, header = _field_kinds(kind), json.loads(stream.readline())
    fields = {
        name: TypeAdapter(kinds[name]).validate_python(field)
        for name, field in header["small"].items()
    }
    for name in header["large"]:
        array = np.load(stream, allow_pickle=False)
        fields[name] = pd.read_parquet(io.BytesIO(array)) if kinds[name] is pd.DataFrame else array
    return kind(**fields) if dataclasses.is_dataclass(kind) else cast(Value, fields[_WHOLE])


def _field_kinds(kind: type[Any]) -> dict[str, Any]:
    return get_type_hints(kind) if dataclasses.is_dataclass(kind) else {_WHOLE: kind}

"""The tables as Stata's files, with a label on every variable."""

import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataWriter

from ngc_engine.exporting.tables import Table
from ngc_engine.runs.manifest import Manifest

_LONGEST_NAME, _LONGEST_LABEL = 32, 80
# pandas would rename a variable called if or in, and lose its label.
_RESERVED = StataWriter(io.BytesIO(), pd.DataFrame({"any": [0]})).RESERVED_WORDS  # type: ignore[attr-defined]
_CALENDARS = {"daily": "td", "weekly": "td", "monthly": "tm", "quarterly": "tq", "annual": "ty"}


def stata_files(tables: Sequence[Table], manifest: Manifest) -> dict[str, bytes]:
    """A label is cut at 80 characters, so columns.dta has each meaning in full."""
    files, rows = {}, []
    for table in tables:
        names = dict(zip(table.columns, _variable_names(table.columns), strict=True))
        labels = {
            names[column]: table.series.get(column, text) for column, text in table.columns.items()
        }
        rows += [
            (table.name, names[column], column, text) for column, text in table.columns.items()
        ]
        files[f"{table.name}.dta"] = _dta(
            table.frame.rename(columns=names), table.meaning, labels, manifest
        )
    glossary = pd.DataFrame(rows, columns=["file", "variable", "column", "meaning"])
    return files | {"columns.dta": _dta(glossary, "What each variable means.", {}, manifest)}


def _variable_names(columns: Iterable[str]) -> list[str]:
    names: dict[str, None] = {}
    for column in columns:
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", column)
        if not stem[:1].isalpha() or stem in _RESERVED or re.fullmatch(r"str\d+", stem):
            stem = f"v_{stem}"
        name, number = stem[:_LONGEST_NAME], 1
        while name in names:
            suffix = f"_{(number := number + 1)}"
            name = stem[: _LONGEST_NAME - len(suffix)] + suffix
        names[name] = None
    return list(names)


def _dta(frame: pd.DataFrame, meaning: str, labels: dict[str, str], manifest: Manifest) -> bytes:
    columns, dates = {}, dict[Any, Any]()
    for name, cells in frame.items():
        if cells.dtype.kind == "M":
            columns[name] = cells.dt.tz_localize(None)
            dates[name] = _CALENDARS.get(manifest.preparation.frequency, "tc")
        elif pd.api.types.infer_dtype(cells) in ("string", "empty", "categorical", "mixed"):
            columns[name] = cells.astype(object).fillna("").astype(str)
        else:  # Stata has no infinity.
            columns[name] = (
                cells
                if cells.dtype.kind in "bi"
                else cells.astype(float).replace([np.inf, -np.inf], np.nan)
            )
    stream = io.BytesIO()
    pd.DataFrame(columns).to_stata(
        stream,
        version=118,
        write_index=False,
        convert_dates=dates,
        data_label=_shortened(meaning),
        variable_labels={name: _shortened(text) for name, text in labels.items()},
        time_stamp=datetime.fromisoformat(manifest.created),
    )
    return stream.getvalue()


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."

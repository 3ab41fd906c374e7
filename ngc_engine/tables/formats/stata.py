"""Stata's files: labels of variables and of values, and dates counted from 1960."""

import io
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from ngc_engine.errors import InputError
from ngc_engine.legacy import quirks_of
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.formats.frames import frame_grid
from ngc_engine.tables.grid import Grid, check_cell_count
from ngc_engine.tables.ordering import frame_clock, frame_owner
from ngc_engine.tables.periods import are_counters, form_of, is_number


def read_stata(content: bytes, options: Selection) -> Grid:
    file: Any = pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False)
    with warnings.catch_warnings(action="ignore"), file:  # about text in older encodings
        frame, descriptions, label_sets = file.read(), file.variable_labels(), file.value_labels()
    check_cell_count(frame.size)
    for name in frame.select_dtypes("float32"):  # so that 0.1 is the 0.1 that Stata shows
        shown = pa.array(frame[name].to_numpy()).cast(pa.string())
        frame[name] = shown.cast(pa.float64()).to_numpy()
    if quirks_of(options).reads_stored_types_as_text:
        return replace(frame_grid(frame, options), descriptions=descriptions)
    # pandas offers each variable's format and set of labels in no public way.
    for name, form in zip(frame, file._fmtlist, strict=True):
        if "%tb" in form.replace("-", ""):
            raise InputError(
                f"{name} counts the days of a business calendar, which the file does not hold. "
                f'In Stata, run: replace {name} = dofb({name}, "{form.partition("tb")[2]}") '
                f"and then: format {name} %td"
            )
    labels = {
        name: frame[name].map(label_sets[key])
        for name, key in zip(frame, file._lbllist, strict=True)
        if key in label_sets
    }
    used = _meant(frame, {n: v for n, v in labels.items() if 0 < v.count() == frame[n].count()})
    frame = frame.assign(**{name: labels[name] for name in used})
    first = frame.iloc[:, 0]
    if first.name == "index" and first.dtype.kind == "i" and are_counters(first.to_numpy()):
        frame = frame.set_index("index").rename_axis(None)  # the row numbers that pandas writes
    grid = replace(frame_grid(frame, options), descriptions=descriptions, epoch="1960-01-01")
    unused = [name for name in labels if name not in used]
    notice = f"The numbers of {listing(unused)} were read, not their value labels."
    return grid.noting(notice) if unused else grid


def _meant(frame: pd.DataFrame, labels: dict[str, pd.Series]) -> list[str]:
    """Labels that are periods or numbers, or name the units of a panel. A dummy stays 0 and 1."""
    used = [
        name
        for name, texts in labels.items()
        if all(form_of(text) or is_number(text) for text in texts.dropna().unique())
    ]
    if len(used) < len(labels):
        frame = frame.assign(**labels)
        clock = frame_clock(frame, ())[1]
        used += [field.name for field in clock.fields if field.name in labels] if clock else []
        if clock and clock.times.has_duplicates:
            owner = frame_owner(frame, clock)
            used += [name for name in labels if not owner or name == owner.name]
    return used

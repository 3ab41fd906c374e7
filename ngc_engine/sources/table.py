"""A table of the user's own: CSV, TSV, Excel or Parquet, wide or long."""

from __future__ import annotations

import os
from difflib import get_close_matches
from typing import TYPE_CHECKING

from ngc_engine.environment import expanded
from ngc_engine.errors import InputError
from ngc_engine.settings import SOURCES, Selection, Settings
from ngc_engine.sources.keeping import Dataset, restore_file
from ngc_engine.sources.local import Received
from ngc_engine.sources.protocol import FILE_OPTIONS, PANEL_OPTIONS, Access, Adjusted, Inputs
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    import pandas as pd

    from ngc_engine.panel.levels import Levels
    from ngc_engine.panel.model import Panel

OPTIONS = PANEL_OPTIONS | FILE_OPTIONS | {"deflator", "nominal"}


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    name = settings.source
    if not os.path.lexists(expanded(name)):
        close = get_close_matches(name.lower(), SOURCES, n=1, cutoff=0.7)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(
            f"{name!r} is neither a source nor a file.{hint} Give the path of a table, or one of: "
            f"{', '.join(SOURCES)}."
        )
    return DATASET.from_file(name, settings, vintages)


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    restore_file(raw, vintages)


def levels(inputs: Inputs, settings: Settings, vintages: Vintages) -> pd.DataFrame:
    return _read(vintages.read(inputs[0]), inputs[0].name, settings).frame


def prepare(inputs: Inputs, settings: Settings, vintages: Vintages, adjusted: Adjusted) -> Panel:
    from ngc_engine.panel.build import Recipe, build_panel
    from ngc_engine.panel.deflate import deflated

    table = deflated(_read(vintages.read(inputs[0]), inputs[0].name, settings), settings)
    return build_panel(table, settings, Recipe(checks_trends=True, deflator=settings.deflator))


def _read(content: bytes, name: str, options: Selection) -> Levels:
    from ngc_engine.panel.reading.formats import open_grid
    from ngc_engine.panel.reading.layout import find_layout
    from ngc_engine.panel.reading.series import read_series, reading

    with reading(name):
        return read_series(find_layout(open_grid(content, options)), options)


def _labels(file: Received, options: Selection) -> list[str]:
    """A table's vintage is its last period."""
    from ngc_engine.panel.frequency import period_labels

    table = _read(file.content, file.name, options)
    is_dated = table.frequency != "undated"
    return period_labels(table.frame.index[-1:], table.frequency) if is_dated else ["undated"]


DATASET = Dataset("table", "Supplied by the user.", _labels)

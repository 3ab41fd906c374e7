"""A table of the user's own: in any format and layout that `tables` knows."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from ngc_engine.environment import expanded
from ngc_engine.errors import InputError
from ngc_engine.panel.record import Recipe
from ngc_engine.phrases import did_you_mean
from ngc_engine.settings import SOURCES, Selection, Settings
from ngc_engine.sources.obtaining.keeping import Dataset, restore_file
from ngc_engine.sources.obtaining.local import Received, read_file
from ngc_engine.sources.protocol import (
    FILE_OPTIONS,
    PANEL_OPTIONS,
    Access,
    Inputs,
    Source,
)
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    from ngc_engine.tables.levels import Levels

_PARTS = {"table", "frequency", "reading_rules"}  # These decide which period is the last.
OPTIONS = PANEL_OPTIONS | FILE_OPTIONS | _PARTS | {"deflator", "nominal", "not_missing"}


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    name = settings.source
    if not os.path.lexists(expanded(name)):
        hint = f" {did_you_mean(name, SOURCES)}".rstrip()
        raise InputError(
            f"{name!r} is neither a source nor a file.{hint} Give the path of a table, or one of: "
            f"{', '.join(SOURCES)}."
        )
    return Fetched(inputs=(stored(DATASET, settings, vintages),))


def stored(dataset: Dataset, options: Selection, vintages: Vintages) -> RawFile:
    """Keep the file at `options.source`, labelled by its last period."""
    file = read_file(options.source)
    is_part = options.model_dump(include=_PARTS, exclude_defaults=True)
    label = dataset.label_of(file, None, None if is_part else vintages, options)
    return dataset.add(file, label, vintages, official=False)


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    restore_file(raw, vintages)


def _labels(file: Received, options: Selection) -> list[str]:
    from ngc_engine.tables.layouts import last_period

    return [last_period(file.content, file.name, options)]


def _read(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    from ngc_engine.tables.layouts import read_table

    return read_table(vintages.read(inputs[0]), inputs[0].name, settings)


TABLE = Source("A table", OPTIONS, fetch, restore, _read, Recipe(checks_trends=True))
DATASET = Dataset("table", "Supplied by the user.", _labels)

"""A table of the user's own, as the source or named by --add, and its way into the store."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING

from ngc_engine.data import Recipe
from ngc_engine.data.sources import FILE_OPTIONS, PANEL_OPTIONS, Access, Inputs, Source
from ngc_engine.data.sources.keeping import Dataset, Received, read_file, restore_file
from ngc_engine.environment import expanded
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.phrases import did_you_mean
from ngc_engine.settings import SOURCES, Selection, Settings, validated
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

if TYPE_CHECKING:
    from ngc_engine.data.reading.levels import Levels

_PARTS = {"table", "frequency", "reading_rules"}  # These decide which period is the last.
OPTIONS = PANEL_OPTIONS | FILE_OPTIONS | _PARTS | {"deflator", "nominal", "not_missing", "dated"}

_READING = FILE_OPTIONS | {"table", "frequency", "not_missing", "dated"}
_OPTION = re.compile(rf"#({'|'.join(name.replace('_', '[-_]') for name in sorted(_READING))})=")


def _labels(file: Received, options: Selection) -> list[str]:
    from ngc_engine.data.reading.frequency import period_labels
    from ngc_engine.data.reading.tables import read_table

    table = read_table(file.content, file.name, options)
    is_dated = table.frequency != "undated"
    return period_labels(table.frame.index[-1:], table.frequency) if is_dated else ["undated"]


TABLE_DATASET = Dataset("table", "Supplied by the user.", _labels)
ADDED_DATASET = replace(TABLE_DATASET, name="added")


class Table(Source):
    title = "A table"
    options = OPTIONS
    recipe = Recipe(checks_trends=True)

    def fetch(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
        name = settings.source
        if not os.path.lexists(expanded(name)):
            hint = f" {did_you_mean(name, SOURCES)}".rstrip()
            raise InputError(
                f"{name!r} is neither a source nor a file.{hint} Give the path of a table, or one "
                f"of: {', '.join(SOURCES)}."
            )
        return Fetched(inputs=(_stored(TABLE_DATASET, settings, vintages),))

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None:
        restore_file(raw, vintages)

    def read(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
        from ngc_engine.data.reading.tables import read_table

        return read_table(vintages.read(inputs[0]), inputs[0].name, settings)


def _stored(dataset: Dataset, options: Selection, vintages: Vintages) -> RawFile:
    """Keep the file at `options.source`, labelled by its last period."""
    file = read_file(options.source)
    is_part = options.model_dump(include=_PARTS, exclude_defaults=True)
    label = dataset.label_of(file, None, None if is_part else vintages, options)
    return dataset.add(file, label, vintages, official=False)


def path_of(entry: str) -> str:
    """An entry may end in reading options, as mine.xlsx#sheet=Survey does."""
    return _OPTION.split(entry)[0]


def without_folders(entries: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(PureWindowsPath(path_of(e)).name + e.removeprefix(path_of(e)) for e in entries)


def source_settings(settings: Settings) -> Settings:
    """The reading options are for the first of the user's own tables, not a publisher's file."""
    if not settings.add or settings.source not in SOURCES:
        return settings
    return settings.model_copy(update=Selection().model_dump(include=set(_READING)))


def source_inputs(inputs: Inputs) -> Inputs:
    return tuple(raw for raw in inputs if raw.dataset != ADDED_DATASET.name)


def added_inputs(inputs: Inputs) -> Inputs:
    return tuple(raw for raw in inputs if raw.dataset == ADDED_DATASET.name)


@contextmanager
def options_of(settings: Selection, number: int) -> Iterator[Selection]:
    """How to read one added file. A question about it says where the answer goes."""
    path, *pairs = _OPTION.split(settings.add[number])
    is_first = number == 0 and settings.source in SOURCES
    values = settings.model_dump(include={*(_READING if is_first else ()), "reading_rules"})
    for key, value in zip(pairs[::2], pairs[1::2], strict=True):
        name = key.replace("-", "_")
        values[name] = (*values.get(name, ()), value) if name.endswith("missing") else value
    shared = settings.model_dump(include={"exclude", "deflator", "controls"})
    try:
        yield validated(type(settings), values | shared | {"source": path})
    except OptionNeededError as question:
        asked = re.findall(r"--([a-z-]+)", str(question))
        flags = [flag for flag in asked if _OPTION.fullmatch(f"#{flag}=")]
        if is_first or not flags:
            raise
        raise OptionNeededError(
            f"{question} For this file, write the option after its path: "
            f"--add '{PureWindowsPath(path).name}#{flags[0]}=...'"
        ) from None


def fetch_added(settings: Settings, vintages: Vintages) -> Inputs:
    files = []
    for number in range(len(settings.add)):
        with options_of(settings, number) as options:
            files.append(_stored(ADDED_DATASET, options, vintages))
    return tuple(files)

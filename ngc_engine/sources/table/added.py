"""The files that --add names: how each is to be read, and its way into the store."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PureWindowsPath

from ngc_engine.errors import OptionNeededError
from ngc_engine.settings import SOURCES, Selection, Settings, validated
from ngc_engine.sources.protocol import FILE_OPTIONS, Inputs
from ngc_engine.sources.table import fetching
from ngc_engine.store.vintages import Vintages

DATASET = replace(fetching.DATASET, name="added")
_READING = FILE_OPTIONS | {"table", "frequency", "not_missing"}
_OPTION = re.compile(rf"#({'|'.join(name.replace('_', '[-_]') for name in sorted(_READING))})=")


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
    return tuple(raw for raw in inputs if raw.dataset != DATASET.name)


def added_inputs(inputs: Inputs) -> Inputs:
    return tuple(raw for raw in inputs if raw.dataset == DATASET.name)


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


def fetch(settings: Settings, vintages: Vintages) -> Inputs:
    files = []
    for number in range(len(settings.add)):
        with options_of(settings, number) as options:
            files.append(fetching.stored(DATASET, options, vintages))
    return tuple(files)

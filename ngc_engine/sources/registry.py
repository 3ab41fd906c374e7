"""The data layer's entry points. Each passes the call to the module of the source named."""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, cast

from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.settings import SOURCES, Selection, Settings
from ngc_engine.sources import months, ons_cpi
from ngc_engine.sources.protocol import (
    Access,
    Adjusted,
    Inputs,
    Monthly,
    Progress,
    Seasonal,
    Source,
)
from ngc_engine.store.files import content_key
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    import pandas as pd

    from ngc_engine.panel.model import Panel
    from ngc_engine.panel.seasonal import SeasonalJob


def source_name(settings: Selection) -> str:
    """A short name for the source that is safe as a folder's name."""
    if settings.source in SOURCES:
        return settings.source
    # A Windows path accepts both separators, so a manifest gives the same name on any machine.
    stem = PureWindowsPath(settings.source).stem.lower()
    name = "-".join(["table", *re.findall(r"[a-z0-9]+", stem)])[:48].rstrip("-")
    return name if stem.isascii() else f"{name}-{content_key(stem)[:6]}"


def fetch(
    settings: Settings,
    vintages: Vintages,
    *,
    progress: Progress | None = None,
    api_key: Callable[[], str | None] | None = None,
) -> Fetched:
    """Resolve the vintage, then download or import, check and store its files."""
    return _chosen(settings).fetch(settings, vintages, Access(progress, api_key))


def seasonal_jobs(inputs: Inputs, settings: Settings, vintages: Vintages) -> list[SeasonalJob]:
    """The series to pass through `panel.seasonal.adjust` before `prepare`."""
    source = _chosen(settings)
    return source.seasonal_jobs(inputs, settings, vintages) if isinstance(source, Seasonal) else []


def prepare(inputs: Inputs, settings: Settings, vintages: Vintages, adjusted: Adjusted) -> Panel:
    """Build the panel from stored bytes alone. `adjusted` holds each seasonal job's result."""
    return _chosen(settings).prepare(inputs, settings, vintages, adjusted)


def levels(inputs: Inputs, settings: Settings, vintages: Vintages) -> pd.DataFrame:
    """The whole history of the series in use, as published, with columns named as in the panel."""
    return _chosen(settings).levels(inputs, settings, vintages)


def restore(
    raw: RawFile,
    vintages: Vintages,
    *,
    progress: Progress | None = None,
    api_key: Callable[[], str | None] | None = None,
) -> None:
    """Fetch the very file that a manifest names, unless the store holds it intact."""
    if not vintages.holds(raw):
        owner = ons_cpi if raw.dataset == ons_cpi.DATASET.name else _module(raw.dataset)
        owner.restore(raw, vintages, Access(progress, api_key))


def latest_vintage(source: str) -> str:
    """Ask the publisher for its newest label."""
    return _monthly(source).latest_vintage()


def vintage_range(source: str, first: str, last: str) -> list[str]:
    """The labels from `first` to `last`, without asking the publisher."""
    earliest = _monthly(source).FIRST_VINTAGE
    if months.checked(first) > months.checked(last):
        raise InputError(f"The first vintage, {first}, is after the last, {last}. Swap them.")
    if first < earliest:
        raise InputError(f"{source} has no vintage {first}. Its first is {earliest}.")
    return months.between(first, last)


def import_file(
    path: Path, vintages: Vintages, *, dataset: str | None = None, vintage: str | None = None
) -> Fetched:
    """Store a publisher's file, or every vintage in a ZIP archive, as if downloaded."""
    from ngc_engine.sources.importing import import_path

    return import_path(path, vintages, dataset, vintage)


def _module(source: str) -> Source:
    """A source is the module of its name, with _ for -, or the SOURCE in that module."""
    name = source.replace("-", "_") if source in SOURCES else "table"
    module = import_module(f"ngc_engine.sources.{name}")
    return cast(Source, getattr(module, "SOURCE", module))


def _monthly(name: str) -> Monthly:
    source = _module(name)
    if not isinstance(source, Monthly):
        raise InputError(f"{name} has no monthly vintages. Choose fred-md, fred-qd or uk-hpi.")
    return source


def _chosen(settings: Settings) -> Source:
    source = _module(settings.source)
    stray = [
        f"--{name.replace('_', '-')}"
        for name, field in Selection.model_fields.items()
        if name != "source"
        and name not in source.OPTIONS
        and getattr(settings, name) != field.default
    ]
    if stray and settings.source in SOURCES:
        raise InputError(f"{listing(stray)} does not apply to {settings.source}. Leave it out.")
    if stray:
        raise InputError(
            f"{listing(stray)} does not apply to a table, which {settings.source} is taken to be. "
            f"Leave it out, or choose from: {', '.join(SOURCES)}."
        )
    return source

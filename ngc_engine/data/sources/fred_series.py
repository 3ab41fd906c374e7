"""The user's own list of FRED series, as they stood on a date. Each is stored as one file."""

from __future__ import annotations

import calendar
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING

from pydantic import FiniteFloat, ValidationError

from ngc_engine.data import Recipe
from ngc_engine.data.sources import PANEL_OPTIONS, Access, Inputs, Source
from ngc_engine.data.sources.keeping import Dataset, Received, restore_file
from ngc_engine.errors import InputError, NotPublishedError
from ngc_engine.settings import Frozen, Selection, Settings
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

if TYPE_CHECKING:
    from ngc_engine.data.reading.levels import Levels

_ENTRY = re.compile(r"(?P<id>[A-Za-z0-9_]{1,64})(:(?P<code>[1-7]))?")


class StoredSeries(Frozen):
    """The stored form. A reply also holds the day it was asked for, so its hash would not last."""

    id: str
    title: str
    observations: dict[date, FiniteFloat | None]


def _requested_codes(settings: Selection) -> dict[str, str | None]:
    """Each id with its code."""
    requested: dict[str, str | None] = {}
    for entry in settings.series:
        match = _ENTRY.fullmatch(entry.strip())
        if not match:
            raise InputError(
                f"--series cannot read {entry!r}. Write a FRED id and a code from 1 to 7, as in "
                "UNRATE:2."
            )
        if match["id"].upper() in map(str.upper, requested):
            raise InputError(f"--series names {match['id']} twice. Keep one.")
        requested[match["id"]] = match["code"]
    if len(requested) < 2:
        raise InputError("fred needs at least 2 series, as in --series UNRATE:2 --series INDPRO:5.")
    return requested


def _parsed_series(content: bytes, name: str) -> StoredSeries:
    try:
        return StoredSeries.model_validate_json(content)
    except ValidationError:
        raise InputError(
            f"{name} is not a FRED series as ngcflow stores it. For a CSV file from FRED's site, "
            "use: ngcflow run PATH"
        ) from None


def import_file(file: Received, label: str | None, vintages: Vintages) -> Fetched:
    """Add a series that was copied out of another store."""
    day = _day(label or "latest")
    if day is None:
        raise InputError("A FRED series does not hold its date. Give it with --vintage YYYY-MM-DD.")
    DATASET.labels(file, Selection())
    named = replace(file, name=f"{_parsed_series(file.content, file.name).id}.json")
    return Fetched(inputs=(DATASET.add(named, str(day), vintages, official=True),))


def _today() -> date:
    """The date that has begun in St. Louis; FRED refuses a later one."""
    return (datetime.now(UTC) - timedelta(hours=6)).date()


def _day(vintage: str) -> date | None:
    """A month means its last day, as for FRED-MD."""
    if vintage == "latest":
        return None
    is_month = len(vintage) == len("YYYY-MM")
    try:
        day = date.fromisoformat(f"{vintage}-01" if is_month else vintage)
    except ValueError:
        raise InputError(f"--vintage {vintage} is not a date. Write it as YYYY-MM-DD.") from None
    if is_month:
        day = day.replace(day=calendar.monthrange(day.year, day.month)[1])
    if day > _today():
        raise NotPublishedError(
            f"FRED has no vintage {day} yet. Choose a date up to {_today()}, or --vintage latest."
        )
    return day


def _downloads(names: list[str], day: date | None, access: Access) -> Iterator[Received]:
    if not names:
        return
    from ngc_engine.data.sources.fred_api import client

    with client(access) as api:
        for name in names:
            series_id = name.removesuffix(".json")
            title, observations = api.as_of(series_id, day)
            series = StoredSeries(id=series_id, title=title, observations=observations)
            content = series.model_dump_json().encode()
            yield Received(content, name, api.address(series_id, day))


def _labels(file: Received, options: Selection) -> list[str]:
    """Any date from its last observation on would fit; the caller knows which it asked for."""
    return [f"{_levels(file.content, file.name).frame.index[-1]:%Y-%m-%d}"]


def _levels(content: bytes, name: str) -> Levels:
    from ngc_engine.data.sources.fred_files import series_levels

    series = _parsed_series(content, name)
    return series_levels(series.id, series.title, series.observations)


DATASET = Dataset(
    "fred",
    "This product uses the FRED® API but is not endorsed or certified by the Federal Reserve Bank "
    "of St. Louis. Some series are the copyright of third parties.",
    _labels,
)


class FredSeries(Source):
    title = "FRED series"
    options = PANEL_OPTIONS | {"vintage"}
    recipe = Recipe(checks_trends=True)

    def fetch(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
        names = [f"{series_id}.json" for series_id in _requested_codes(settings)]
        day = _day(settings.vintage)
        label = str(day or _today())
        stored = {raw.name: raw for raw in vintages.official("fred", label)} if day else {}
        lacking = [name for name in names if name not in stored or not vintages.holds(stored[name])]
        for done, file in enumerate(_downloads(lacking, day, access), 1):
            DATASET.label_of(file, None, vintages)
            stored[file.name] = DATASET.add(file, label, vintages, official=True)
            if access.progress:
                access.progress("FRED series", done, len(lacking))
        return Fetched(inputs=tuple(stored[name] for name in names))

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None:
        def offers() -> Iterator[Received]:
            try:
                yield from _downloads([raw.name], _day(raw.vintage), access)
            except NotPublishedError:  # A series without vintages may not have changed since.
                yield from _downloads([raw.name], None, access)

        restore_file(raw, vintages, offers())

    def read(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
        from ngc_engine.data.sources.fred_files import side_by_side

        return side_by_side([_levels(vintages.read(raw), raw.name) for raw in inputs])

    def choices(self, settings: Settings) -> Settings:
        codes = [f"{name}:{code}" for name, code in _requested_codes(settings).items() if code]
        # A bare code in --codes still applies to the series that have none of their own.
        return settings.model_copy(update={"series": (), "codes": (*codes, *settings.codes)})

"""The UK consumer price index, series D7BT of the Office for National Statistics."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ngc_engine.errors import InputError, UnreachableError
from ngc_engine.settings import Selection
from ngc_engine.sources.obtaining.keeping import Dataset, by_hand, restore_file
from ngc_engine.sources.obtaining.local import Received, read_file
from ngc_engine.sources.protocol import Access
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    from ngc_engine.tables.levels import Levels

_BASE = "https://www.ons.gov.uk"
_PATH = "generator?format=csv&uri=/economy/inflationandpriceindices/timeseries/d7bt/mm23"


def fetch(
    month: str, settings: Selection, vintages: Vintages, access: Access, *, ask_again: bool
) -> Fetched:
    """An index that reaches `month`. Its label is its last month."""
    if not settings.cpi_file and not ask_again:
        # The earliest release that will do, so that later downloads leave a run as it was.
        for label in sorted({raw.vintage for raw in vintages.official(DATASET.name)}):
            if label >= month and (stored := DATASET.from_store(label, vintages)):
                return stored
    try:
        file = read_file(settings.cpi_file) if settings.cpi_file else next(_offers(access))
    except UnreachableError as failure:
        raise UnreachableError(f"{failure} {by_hand(DATASET.name, None)}") from None
    label = DATASET.label_of(file, None, vintages, settings)
    check_reach(file.name, label, month)
    if settings.cpi_file:
        return Fetched(inputs=(DATASET.add(file, label, vintages, official=False),))
    return DATASET.from_publisher(file, label, vintages)


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    restore_file(raw, vintages, _offers(access))


def check_reach(name: str, last: str, month: str) -> None:
    if last < month:
        raise InputError(
            f"The CPI in {name} ends in {last}, before the window's end, {month}. Give a later "
            f"release with --cpi-file, or use --end {last}."
        )


def read(content: bytes, name: str, options: Selection) -> Levels:
    from ngc_engine.sources.uk.cpi_file import read_cpi_file

    try:
        return read_cpi_file(content, name, Selection())
    except InputError:  # The reading options may be meant for the house prices alone.
        return read_cpi_file(content, name, options)


def _offers(access: Access) -> Iterator[Received]:
    from ngc_engine.sources.obtaining.download import connected

    with connected("ons_url", _BASE) as site:
        reply = site.get(_PATH, accept=(), progress=access.progress)
    yield Received(reply.body, "d7bt.csv", site.address(_PATH))


def _labels(file: Received, options: Selection) -> list[str]:
    return [f"{read(file.content, file.name, options).frame.index[-1]:%Y-%m}"]


DATASET = Dataset(
    "ons-cpi",
    "Source: Office for National Statistics, licensed under the Open Government Licence v3.0.",
    _labels,
)

"""The sources by name, and fetching from them."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import PureWindowsPath

from ngc_engine import months
from ngc_engine.data.sources import Access, Progress, Source, builtin, own_tables, uk_hpi
from ngc_engine.data.sources.fred_databases import FRED_MD, FRED_QD
from ngc_engine.data.sources.fred_series import FredSeries
from ngc_engine.data.sources.keeping import MonthlySource, rejection_notices
from ngc_engine.errors import HeldBackError, InputError, NgcflowError
from ngc_engine.phrases import listing
from ngc_engine.settings import BASELINE, SOURCES, Selection, Settings
from ngc_engine.store.files import content_key
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

NAMED_SOURCES: dict[str, Source] = {
    "sample": builtin.Sample(),
    "simulated": builtin.Simulation(),
    "fred-md": FRED_MD,
    "fred-qd": FRED_QD,
    "uk-hpi": uk_hpi.UK_HPI,
    "fred": FredSeries(),
}


def source_called(name: str) -> Source:
    return NAMED_SOURCES.get(name, own_tables.Table())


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
    """Resolve the vintage, then download or import, check and store its files.

    A release that is held back is refused, unless the settings give its very path.
    """
    source, access = _chosen(settings), Access(progress, api_key)
    further = own_tables.fetch_added(settings, vintages)
    settings = own_tables.source_settings(settings)
    fetched = source.fetch(settings, vintages, access)
    if isinstance(source, MonthlySource) and not settings.file:
        if settings.vintage != "latest" and vintages.is_held_back(fetched.inputs[0]):
            with suppress(NgcflowError):  # it may have been repaired since
                fetched = source.fetch(settings, vintages, access, afresh=True)
        if vintages.is_held_back(fetched.inputs[0]):
            raise HeldBackError(*rejection_notices(fetched.inputs[0], vintages))
    return fetched.adding(further).noting(*rejection_notices(fetched.inputs[0], vintages))


def candidate(
    settings: Settings, vintages: Vintages, *, stored: bool, progress: Progress | None = None
) -> Fetched:
    """The publisher's present file of a vintage, or the stored one, for an update to judge."""
    source = _chosen(settings)
    assert isinstance(source, MonthlySource)
    further = own_tables.fetch_added(settings, vintages)
    settings = own_tables.source_settings(settings)
    return source.fetch(settings, vintages, Access(progress), afresh=not stored).adding(further)


def restore(
    raw: RawFile,
    vintages: Vintages,
    *,
    progress: Progress | None = None,
    api_key: Callable[[], str | None] | None = None,
) -> None:
    """Fetch the very file that a manifest names, unless the store holds it intact."""
    if not vintages.holds(raw):
        is_cpi = raw.dataset == uk_hpi.CPI_DATASET.name
        put_back = uk_hpi.restore_cpi if is_cpi else source_called(raw.dataset).restore
        put_back(raw, vintages, Access(progress, api_key))


def latest_vintage(source: str) -> str:
    """Ask the publisher for its newest label."""
    return _monthly(source).latest_vintage()


def vintage_range(source: str, first: str, last: str) -> list[str]:
    """The labels from `first` to `last`, without asking the publisher."""
    earliest = _monthly(source).first_vintage
    if months.checked(first) > months.checked(last):
        raise InputError(f"The first vintage, {first}, is after the last, {last}. Swap them.")
    if first < earliest:
        raise InputError(f"{source} has no vintage {first}. Its first is {earliest}.")
    return months.between(first, last)


def _monthly(name: str) -> MonthlySource:
    if not isinstance(source := source_called(name), MonthlySource):
        raise InputError(f"{name} has no monthly vintages. Choose fred-md, fred-qd or uk-hpi.")
    return source


def _chosen(settings: Settings) -> Source:
    source, settings = source_called(settings.source), own_tables.source_settings(settings)
    honoured = source.options | ({"source", "codes"} if settings.add else {"source"})
    stray = [
        f"--{name.replace('_', '-')}"
        for name, field in Selection.model_fields.items()
        if name not in honoured
        and getattr(settings, name) not in (field.default, BASELINE.get(name))
    ]
    if settings.last and settings.start:
        raise InputError("--last and --start both say where the window starts. Leave one out.")
    if stray and settings.source in SOURCES:
        raise InputError(f"{listing(stray)} does not apply to {settings.source}. Leave it out.")
    if stray:
        raise InputError(
            f"{listing(stray)} does not apply to a table, which {settings.source} is taken to be. "
            f"Leave it out, or choose from: {', '.join(SOURCES)}."
        )
    return source

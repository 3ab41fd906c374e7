"""The series that a reader wants to see first."""

from collections.abc import Mapping

from ngc_engine.errors import InputError
from ngc_engine.network.search import series_named
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Settings

_USUALLY_WATCHED = {
    "fred-md": ("CPIAUCSL", "PAYEMS", "UNRATE", "INDPRO"),
    "fred-qd": ("GDPC1", "CPIAUCSL", "PAYEMS", "UNRATE"),
}


def watched_series(
    settings: Settings, descriptions: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """Their names, and a complaint for each word of `watch` that fits no single series."""
    if not settings.watch:
        usual = _USUALLY_WATCHED.get(settings.source, ())
        return [name for name in usual if name in descriptions and _is_target(name, settings)], []
    names, complaints = [], []
    for words in settings.watch:
        try:
            names.append(series_named(words, descriptions))
        except InputError as failure:
            complaints.append(f"Cannot watch {words!r}. {failure}")
    return list(dict.fromkeys(names)), complaints


def refuse_unknown_watch(panel: Panel, settings: Settings) -> None:
    names = (name for name in panel.frame.columns if name not in settings.controls)
    complaints = watched_series(settings, {n: panel.descriptions.get(n, "") for n in names})[1]
    if complaints:
        raise InputError(complaints[0])


def _is_target(name: str, settings: Settings) -> bool:
    return name in (settings.targets or [name])

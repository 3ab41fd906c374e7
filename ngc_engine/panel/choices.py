"""Apply the options that name series: which to use, their codes and their groups."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from ngc_engine.errors import InputError
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.settings import SOURCES, Selection
from ngc_engine.tables.checks import parse_code
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.omission import Omission


def known(names: Iterable[str], available: Collection[str], option: str) -> list[str]:
    """Return `names`, or say which of them is not a series."""
    names = list(names)
    for name in names:
        if name not in available:
            hint = did_you_mean(name, list(available)) or f"Use {listing(available)}."
            raise InputError(f"{option} names {name!r}, which is not in the data. {hint}")
    return names


def wanted_series(levels: Levels, settings: Selection) -> list[str]:
    """--series leaves the added series in, unless it names some of them."""
    named = set(settings.series)
    named |= set(levels.added) if named and named.isdisjoint(levels.added) else set()
    return [name for name in levels.frame.columns if name in named or not named]


def open_to_all(levels: Levels, settings: Selection) -> Collection[str]:
    """The series that a bare code is for. Beside added ones, a publisher's keep their own."""
    has_codes = settings.source in SOURCES and settings.source != "fred"
    return set(levels.added if levels.added and has_codes else levels.frame.columns)


def apply_choices(levels: Levels, settings: Selection) -> Levels:
    names = dict.fromkeys(levels.frame.columns)
    known(settings.series, names, "--series")
    wanted = wanted_series(levels, settings)
    excluded = set(known(settings.exclude, names, "--exclude")) & set(wanted)
    return replace(
        levels,
        frame=levels.frame[[name for name in wanted if name not in excluded]],
        codes=levels.codes | _codes(settings.codes, names, open_to_all(levels, settings)),
        groups=levels.groups | _groups(settings.groups, names),
        dropped=(
            *levels.dropped,
            *(Omission(name=name, reason="left out by --exclude") for name in sorted(excluded)),
        ),
    )


def automatic(entries: Collection[str], names: Iterable[str], rest: Collection[str]) -> list[str]:
    """The series whose codes --codes leaves to the tests: NAME:auto, or with auto the `rest`."""
    own = {name: code for name, _, code in (entry.rpartition(":") for entry in entries) if name}
    default = "auto" if "auto" in entries else ""
    return [name for name in names if own.get(name, default * (name in rest)) == "auto"]


def _codes(entries: Iterable[str], names: Collection[str], rest: Iterable[str]) -> dict[str, int]:
    shared: dict[str, int] = {}
    own: dict[str, int] = {}
    for entry in entries:
        name, _, code = entry.rpartition(":")
        if code == "auto":
            known([name] if name else [], names, "--codes")
        elif name:
            own[known([name], names, "--codes")[0]] = parse_code(code, name)
        elif code.isdigit():
            shared = dict.fromkeys(rest, parse_code(code, "every series"))
        else:
            raise InputError(
                f"--codes cannot read {entry!r}. Write NAME:CODE, one code for all, or auto."
            )
    return shared | own


def _groups(entries: Iterable[str], names: Collection[str]) -> dict[str, str]:
    groups = {}
    for entry in entries:
        name, _, group = entry.rpartition(":")
        if not name or not group.strip():
            raise InputError(f"--groups cannot read {entry!r}. Write NAME:GROUP.")
        groups[known([name], names, "--groups")[0]] = group.strip()
    return groups

"""Choose areas of the UK House Price Index by code, name or nation."""

import re
from collections.abc import Mapping, Sequence

from ngc_engine.errors import InputError
from ngc_engine.phrases import did_you_mean
from ngc_engine.sources.catalogues import catalogue
from ngc_engine.tables.omission import Omission

# The start of an area's code tells its kind. The kinds not here are sums of districts.
_DISTRICTS = {
    "england": ("E06", "E07", "E08", "E09"),
    "london": ("E09",),
    "scotland": ("S12",),
    "wales": ("W06",),
    "northern ireland": ("N09",),
}
_DISTRICTS["all"] = tuple(kind for kinds in _DISTRICTS.values() for kind in kinds)
# Northern Ireland is left out, as its prices are quarterly.
_DISTRICTS["regions"] = ("E12", "W92", "S92")
_GROUPS = {"E09": "London", "E": "England", "S": "Scotland", "W": "Wales", "N": "Northern Ireland"}


def group_of(code: str) -> str:
    return _GROUPS.get(code[:3]) or _GROUPS.get(code[0], "United Kingdom")


def chosen_areas(
    requests: Sequence[str], names: Mapping[str, str]
) -> tuple[list[str], list[Omission]]:
    """The codes to use out of a release's `names`, and the default districts that it lacks."""
    if requests:
        return list(dict.fromkeys(c for request in requests for c in _codes(request, names))), []
    districts = catalogue("uk/uk-districts")
    return [entry["code"] for entry in districts if entry["code"] in names], [
        Omission(name=entry["name"], reason="is not in this release")
        for entry in districts
        if entry["code"] not in names
    ]


def _codes(request: str, names: Mapping[str, str]) -> list[str]:
    wanted = _plain(request)
    if wanted in _DISTRICTS:
        if codes := sorted(code for code in names if code.startswith(_DISTRICTS[wanted])):
            return codes
        raise InputError(f"--areas names {request!r}, but the file has no such districts.")
    spellings = {
        _plain(spelling): entry["code"]
        for entry in catalogue("uk/uk-districts")
        for spelling in (entry["former_code"], entry["alias"])
        if spelling and entry["code"] in names
    } | {_plain(spelling): code for code, name in names.items() for spelling in (code, name)}
    if wanted in spellings:
        return [spellings[wanted]]
    close = did_you_mean(wanted, {spelling: names[code] for spelling, code in spellings.items()})
    hint = f" {close}".rstrip()
    raise InputError(
        f"--areas names {request!r}, which is not in this release.{hint} Give an area's code or "
        "name, a nation, London, regions, or all."
    )


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold().replace("&", " and ")))

"""Which FRED series were asked for, and the file that each is stored as."""

import re
from datetime import date

from pydantic import FiniteFloat, ValidationError

from ngc_engine.errors import InputError
from ngc_engine.settings import Frozen, Selection

_ENTRY = re.compile(r"(?P<id>[A-Za-z0-9_]{1,64})(:(?P<code>[1-7]))?")


class StoredSeries(Frozen):
    """The stored form. A reply also holds the day it was asked for, so its hash would not last."""

    id: str
    title: str
    observations: dict[date, FiniteFloat | None]


def requested_codes(settings: Selection) -> dict[str, str | None]:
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


def parsed_series(content: bytes, name: str) -> StoredSeries:
    try:
        return StoredSeries.model_validate_json(content)
    except ValidationError:
        raise InputError(
            f"{name} is not a FRED series as ngcflow stores it. For a CSV file from FRED's site, "
            "use: ngcflow run PATH"
        ) from None

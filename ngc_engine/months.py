"""Arithmetic on YYYY-MM labels."""

import re
from datetime import UTC, datetime

from ngc_engine.errors import InputError
from ngc_engine.settings import MONTH_PATTERN


def current() -> str:
    return f"{datetime.now(UTC):%Y-%m}"


def checked(label: str) -> str:
    if not re.fullmatch(MONTH_PATTERN, label):
        raise InputError(f"{label!r} is not a monthly vintage. Write it as YYYY-MM.")
    return label


def shifted(label: str, months: int) -> str:
    year, month = divmod(_count(label) + months, 12)
    return f"{year:04d}-{month + 1:02d}"


def between(first: str, last: str) -> list[str]:
    """Every month from `first` to `last`, both included."""
    return [shifted(first, step) for step in range(elapsed(first, last) + 1)]


def elapsed(first: str, last: str) -> int:
    return _count(last) - _count(first)


def recent(first: str, *, is_mirror: bool) -> list[str]:
    """Where to look for the latest vintage, newest first. A mirror may hold only old ones."""
    return between(first if is_mirror else shifted(current(), -12), current())[::-1]


def _count(label: str) -> int:
    return 12 * int(label[:4]) + int(label[5:7]) - 1

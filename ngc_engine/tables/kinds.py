"""Tell at a glance what a cell holds, which is how a table's layout is found."""

import re
from enum import Enum, auto

from ngc_engine.tables.dates import date_parts

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "\u2026", "-", "--", "\u2013", "\u2014", ":", "?", "x", "[x]", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "(na)", "<na>", "#n/a", "#na", "#n/a n/a", "#nv", "nd", "n.d."}
    | {"nan", "-nan", "nat", "null", "none", "nil", "missing"}
    | {"#value!", "#div/0!", "#num!", "#ref!"}
)
TIME_LABELS = frozenset(
    {"date", "dates", "sasdate", "observationdate", "datetime", "timestamp", "datum", "fecha"}
    | {"time", "period", "timeperiod", "t", "obs", "yearmonth", "ym", "yyyymm", "yyyymmdd"}
    | {"year", "quarter", "month", "week", "day"}
)
_DECIMAL = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
_NUMBER = re.compile(
    r"[-+\u2212\u2013($£€¥ ]*(inf(inity)?|[.,]?\d([\d.,'\u2019\s]*\d)?[.,]?(e[-+]?\d+)?)"
    r"[-%)$£€¥\s]*",
    re.IGNORECASE,
)


class Kind(Enum):
    MISSING = auto()
    DATE = auto()
    NUMBER = auto()
    TEXT = auto()


def kind_of(text: str) -> Kind:
    if _DECIMAL.fullmatch(text):  # most cells
        return Kind.NUMBER
    if text.lower() in MISSING_MARKS:
        return Kind.MISSING
    if len(text) > 64:
        return Kind.TEXT
    if date_parts(text):
        return Kind.DATE
    return Kind.NUMBER if _NUMBER.fullmatch(text) else Kind.TEXT


def label_of(text: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold())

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
DATE_PARTS = {
    **dict.fromkeys(("year", "yr", "jahr", "année"), "year"),
    **dict.fromkeys(("month", "mon", "monat", "mois", "period"), "month"),
    **dict.fromkeys(("quarter", "qtr", "quartal", "trimestre"), "quarter"),
    **dict.fromkeys(("day", "tag", "jour"), "day"),
}
_STAMP = re.compile("update|release|publi|revis|vintage|realtime|modified|retriev|download")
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


def heads_dates(name: str) -> bool:
    """Date, and what a second such column is called: Date2, Date.1, oil date."""
    return label_of(name).rstrip("0123456789") in TIME_LABELS - {"t", "obs", "day", "week"} or bool(
        re.search(r"(?i)(?<![a-z])dates?(?![a-z])", name)
    )


def heads_stamps(name: str) -> bool:
    """Whether dates under this heading say when figures were issued, not what they cover."""
    return bool(_STAMP.search(label_of(name)))


def is_row_number(name: str) -> bool:
    """What pandas or R calls the row labels once they have become a column."""
    return not name or bool(re.fullmatch(r"unnamed\d+|level0|rownames", label_of(name)))

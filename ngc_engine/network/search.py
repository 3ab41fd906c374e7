"""Find series by their names or in plain words, such as those that a reader wants to see first."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from ngc_engine.data.panel.model import Panel
from ngc_engine.errors import InputError
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.settings import Settings

# What people call the one series that they usually mean, by its description.
_EVERYDAY_NAMES = {
    r"CPI for all items|consumer price index.*|consumer prices": (
        "inflation, inflation rate, headline inflation, consumer prices, CPI, prices"
    ),
    r"CPI less food and energy|core CPI": "core inflation, core CPI",
    r"PCE prices": "PCE, PCE inflation",
    r"PPI for finished goods": "producer prices, PPI",
    r"industrial production": "production, output, IP",
    r"real (GDP|gross domestic product)": "GDP, growth, economic growth",
    r"nonfarm payrolls": "jobs, payrolls, employment",
    r"unemployment rate": "unemployment, jobless rate",
    r"S&P 500 index": "stock prices, stocks, stock market, share prices, equities",
    r"10-year Treasury yield": "bond yields, bonds, yields, long rates",
    r"10-year Treasury less (federal funds|3-month).*": "yield curve, term spread",
    r"federal funds rate": "interest rates, policy rate, fed funds, fed funds rate",
    r"crude oil price": "oil, oil prices",
    r"housing starts": "housing, starts",
    r"housing permits": "permits, building permits",
    r"M2 money stock": "money, money supply, M2",
    r"real consumer spending": "consumption, spending",
    r"retail and food service sales": "retail sales",
    r"hourly earnings in goods production": "wages",
    r"dollar index against .*": "dollar, exchange rate",
    r"consumer sentiment": "confidence, consumer confidence",
    r"initial jobless claims": "claims, jobless claims, layoffs",
}
# Words that fit any series whose name or description matches.
_COMMON_WORDS = {
    r"\b[CP]PI\b|PCE prices|consumer prices|deflator": "inflation",
    r"Treasury|funds rate|(paper|mortgage|interest) rate|bond yield": "interest rates",
    r"Treasury|bond yield": "bonds",
    r"federal funds rate": "fed funds rate, policy rate, monetary policy",
    r"less federal funds|less .*Treasury": "spreads, yield curve",
    r"S&P|Dow Jones|NASDAQ|Nikkei|\bV[IX][XO]\b": "stock market, stocks, equities, shares",
    r"per (dollar|pound|euro)|dollar index": "exchange rates, currency, forex, FX",
    r"payroll|employment|jobless|vacanc|help-wanted|unemployed": "jobs, labour",
    r"unemployed|jobless": "unemployment",
    r"hourly earnings|compensation": "wages, pay",
    r"\boil\b|fuel|gasoline": "energy, petrol",
    r"gross domestic product": "GDP, output, growth",
    r"production": "output, IP",
    r"consumer spending|retail": "consumption",
    r"money stock|monetary base|reserves": "money supply",
    r"loans": "credit, lending",
    r"housing|house price": "homes, houses, property",
    r"sentiment": "confidence",
    r"purchasing managers": "PMI",
}
_NO_MATCH = 7
_USUALLY_WATCHED = {
    "fred-md": ("CPIAUCSL", "PAYEMS", "UNRATE", "INDPRO"),
    "fred-qd": ("GDPC1", "CPIAUCSL", "PAYEMS", "UNRATE"),
}


@dataclass(frozen=True)
class Entry:
    """What a series is found by. The report's search.js ranks the same entries in the same way."""

    name: str
    phrases: list[str]  # its name, its description, and then its everyday names
    tiers: list[str]  # its own words; common ones; those of its group

    @classmethod
    def of(cls, name: str, description: str, group: str = "") -> "Entry":
        own, everyday = f"{name} {description}", _everyday_names(description)
        tiers = own, " ".join([_common_words(own), *everyday]), group
        return cls(
            name, *([*map(_plain, each)] for each in ((name, description, *everyday), tiers))
        )

    def rank(self, query: str) -> int:
        """The place of the first test that the query passes."""
        typed, wanted = query.strip().lower(), _plain(query)
        if not wanted:
            return 0 if typed == self.name.lower() else _NO_MATCH
        known = (f" {' '.join(self.tiers[:count])}" for count in (1, 2, 3))
        tests = [
            typed == self.name.lower(),
            wanted in self.phrases,
            any(phrase.startswith(wanted) for phrase in self.phrases[2:]),
            *(all(f" {start}" in words for start in wanted.split()) for words in known),
            typed in self.name.lower(),
        ]
        return [*tests, True].index(True)


def entries(
    descriptions: Mapping[str, str], groups: Mapping[str, str] | None = None
) -> list[Entry]:
    """In the order that breaks ties: the shorter a description, the broader the series."""
    names = sorted(descriptions, key=lambda name: (len(descriptions[name]), len(name)))
    return [Entry.of(name, descriptions[name], (groups or {}).get(name, "")) for name in names]


def matches(
    query: str, descriptions: Mapping[str, str], groups: Mapping[str, str] | None = None
) -> list[tuple[int, str]]:
    """Ranks and names, the best first."""
    ranked = ((entry.rank(query), entry.name) for entry in entries(descriptions, groups))
    return sorted((each for each in ranked if each[0] < _NO_MATCH), key=lambda each: each[0])


def series_named(query: str, descriptions: Mapping[str, str]) -> str:
    """The one series that `query` means, or an error that lists the candidates."""
    if query in descriptions:
        return query
    found = matches(query, descriptions)
    best = [name for place, name in found if place == found[0][0]]
    if len(best) == 1:
        return best[0]
    if best:
        named = (f"{name} ({descriptions[name]})" if descriptions[name] else name for name in best)
        raise InputError(f"{query!r} fits {len(best)} series: {listing(named)}. Name one of them.")
    spellings = {
        w: n for n, text in descriptions.items() for w in (*_everyday_names(text), text, n)
    }
    remedy = did_you_mean(query, spellings) or f"Choose from {listing(descriptions)}."
    raise InputError(f"There is no series like {query!r}. {remedy}")


def _everyday_names(description: str) -> list[str]:
    found = (v for k, v in _EVERYDAY_NAMES.items() if re.fullmatch(k, description, re.IGNORECASE))
    return [name for names in found for name in names.split(", ")]


def _common_words(text: str) -> str:
    return ", ".join(v for k, v in _COMMON_WORDS.items() if re.search(k, text, re.IGNORECASE))


def _plain(text: str) -> str:
    """Its words, without capitals, accents or plurals."""
    folded = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower()
    return " ".join(word.removesuffix("s") or word for word in re.findall(r"\w+", folded))


def watched_series(
    settings: Settings, descriptions: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """Their names, and a complaint for each word of `watch` that fits no single series."""
    if not settings.watch:
        usual = _USUALLY_WATCHED.get(settings.source, ())
        targets = settings.targets or descriptions
        return [name for name in usual if name in descriptions and name in targets], []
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

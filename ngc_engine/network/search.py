"""Find a series by its name, or by the words that people use for it."""

import re
from collections.abc import Mapping

from ngc_engine.errors import InputError
from ngc_engine.phrases import did_you_mean, listing

# What people call the one series that they usually mean, by its description.
_EVERYDAY_NAMES = {
    r"CPI for all items|consumer price index.*|consumer prices": (
        "inflation, inflation rate, headline inflation, consumer prices, CPI, prices"
    ),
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
    r"housing|house price": "homes, property",
    r"sentiment": "confidence",
    r"purchasing managers": "PMI",
}
NO_MATCH = 4


def everyday_names(description: str) -> list[str]:
    found = (v for k, v in _EVERYDAY_NAMES.items() if re.fullmatch(k, description, re.IGNORECASE))
    return [name for names in found for name in names.split(", ")]


def common_words(text: str) -> str:
    return ", ".join(v for k, v in _COMMON_WORDS.items() if re.search(k, text, re.IGNORECASE))


def rank(query: str, name: str, description: str) -> int:
    """0 its name, 1 its description or an everyday name, 2 its own words, 3 common ones."""
    wanted, own = _words(query), f"{name} {description}"
    if query.strip().casefold() == name.casefold():
        return 0
    if not wanted:
        return NO_MATCH
    phrases = everyday_names(description)
    if wanted in map(_words, (name, description, *phrases)):
        return 1
    for place, text in enumerate((own, " ".join([own, common_words(own), *phrases])), 2):
        if all(any(word.startswith(start) for word in _words(text)) for start in wanted):
            return place
    return NO_MATCH


def matches(query: str, descriptions: Mapping[str, str]) -> list[tuple[int, str]]:
    """Ranks and names, the best first, and of equals the one with the shorter description."""
    ranked = [(rank(query, name, text), name) for name, text in descriptions.items()]
    found = [each for each in ranked if each[0] < NO_MATCH]
    return sorted(found, key=lambda each: (each[0], len(descriptions[each[1]])))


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
    spellings = {w: n for n, text in descriptions.items() for w in (*everyday_names(text), text, n)}
    remedy = did_you_mean(query, spellings) or f"Choose from {listing(descriptions)}."
    raise InputError(f"There is no series like {query!r}. {remedy}")


def _words(text: str) -> list[str]:
    return [word.removesuffix("s") or word for word in re.findall(r"\w+", text.casefold())]

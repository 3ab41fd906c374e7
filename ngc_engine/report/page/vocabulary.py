"""The words that people search for, beside those that catalogues use."""

import re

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
_PATTERNS = {re.compile(pattern, re.IGNORECASE): words for pattern, words in _COMMON_WORDS.items()}


def common_words(text: str) -> str:
    return ", ".join(words for pattern, words in _PATTERNS.items() if pattern.search(text))

"""Find series by their names or in plain words, such as those that a reader wants to see first.

In everyday_words.csv, a name is what people call the one series whose whole description matches.
A topic fits any series whose name or description holds its pattern. A series that is near stands
in for words that fit none.
"""

import csv
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ngc_engine.data.panel.model import Panel
from ngc_engine.errors import InputError
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.settings import Settings

_WORDS = list(csv.reader(Path(__file__).with_name("everyday_words.csv").read_text().splitlines()))
_NO_MATCH = 8
_QUESTION = re.compile(r"^(what (lead|predict|drive) )?(the )?")
_USUALLY_WATCHED = {
    "fred-md": ("CPIAUCSL", "PAYEMS", "UNRATE", "INDPRO"),
    "sample": ("realgdp", "cpi", "unemp", "realinv"),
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
        tiers = own, " ".join([*_words("topic", re.search, own), *everyday]), group
        return cls(
            name, *([*map(_plain, each)] for each in ((name, description, *everyday), tiers))
        )

    def rank(self, query: str) -> int:
        """The place of the first test that the query passes."""
        typed, wanted = query.strip().lower(), _QUESTION.sub("", _plain(query))
        if not wanted:
            return 0 if typed == self.name.lower() else _NO_MATCH
        known = (f" {' '.join(self.tiers[:count])}" for count in (1, 2, 3))
        tests = [
            typed == self.name.lower(),
            wanted in self.phrases,
            any(phrase.replace(" ", "") == wanted for phrase in self.phrases),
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
    if near := stand_ins(descriptions).get(_QUESTION.sub("", _plain(query))):
        named = (f"{name} ({descriptions[name]})" for name in near)
        raise InputError(f"These data have no {query!r}. The nearest are {listing(named)}.")
    spellings = {
        w: n for n, text in descriptions.items() for w in (*_everyday_names(text), text, n)
    }
    remedy = did_you_mean(query, spellings) or f"Choose from {listing(descriptions)}."
    raise InputError(f"There is no series like {query!r}. {remedy}")


def stand_ins(descriptions: Mapping[str, str]) -> dict[str, list[str]]:
    """By the plain words that they stand in for."""
    found: dict[str, list[str]] = {}
    for name, description in descriptions.items():
        for words in _words("near", re.fullmatch, description):
            found.setdefault(_plain(words), []).append(name)
    return found


def _everyday_names(description: str) -> list[str]:
    return _words("name", re.fullmatch, description)


def _words(use: str, fits: Callable[[str, str, int], object], text: str) -> list[str]:
    found = (words for kind, pattern, words in _WORDS if kind == use and fits(pattern, text, re.I))
    return [word for words in found for word in words.split(", ")]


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

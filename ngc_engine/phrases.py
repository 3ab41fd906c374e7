"""Counts and lists in words, and options as they can be pasted into a shell."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

_MOST_CHOICES = 40


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    shown = ", ".join(texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most} more"


def in_turn(texts: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def did_you_mean(given: str, known: Iterable[str] | Mapping[str, str]) -> str:
    """A question that offers the nearest names, if any are near. A mapping is from spellings."""
    pairs = known.items() if isinstance(known, Mapping) else ((name, name) for name in known)
    names = {spelling.casefold(): name for spelling, name in pairs}
    wanted = given.casefold()
    close = [wanted] if wanted in names else get_close_matches(wanted, names, cutoff=0.65)
    return f"Did you mean {listing(dict.fromkeys(map(names.get, close)))}?" if close else ""


def option(flag: str, *values: object) -> str:
    texts = [str(value) for value in values]
    # A value that starts with a dash would pass for an option, as many marks for a gap do.
    if flag.endswith("missing") or any(text.startswith("-") for text in texts):
        return " ".join(f"{flag}={shlex.quote(text)}" for text in texts)
    return shlex.join([flag, *texts])


def choices(values: Iterable[object]) -> str:
    return listing((shlex.quote(str(value)) for value in values), _MOST_CHOICES)

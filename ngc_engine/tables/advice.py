"""Options as they can be pasted into a shell."""

import shlex
from collections.abc import Iterable

from ngc_engine.phrases import listing

_MOST_CHOICES = 40


def option(flag: str, *values: object) -> str:
    texts = [str(value) for value in values]
    # A value that starts with a dash would pass for an option, as many marks for a gap do.
    if flag.endswith("missing") or any(text.startswith("-") for text in texts):
        return " ".join(f"{flag}={shlex.quote(text)}" for text in texts)
    return shlex.join([flag, *texts])


def choices(values: Iterable[object]) -> str:
    return listing((shlex.quote(str(value)) for value in values), _MOST_CHOICES)

"""The tables of series and areas that ship beside the sources."""

import csv
from functools import cache
from pathlib import Path


@cache
def catalogue(name: str) -> tuple[dict[str, str], ...]:
    text = (Path(__file__).parent / f"{name}.csv").read_text(encoding="utf-8")
    return tuple(csv.DictReader(text.splitlines()))

"""The works that a methods paragraph may cite."""

import csv
from functools import cache
from pathlib import Path

from ngc_engine.phrases import in_turn

Work = dict[str, str]
_IN_LATEX = str.maketrans({"&": r"\&", "à": r"{\`a}", "Ò": r"{\`O}"})


class Citations:
    """Call it with a key to cite that work. It remembers which were cited."""

    def __init__(self) -> None:
        self._keys: set[str] = set()

    def __call__(self, key: str) -> str:
        self._keys.add(key)
        work = _works()[key]
        surnames = [author.partition(",")[0] for author in work["author"].split(" and ")]
        return f"{in_turn(surnames)} ({work['year']})"

    def references(self) -> tuple[str, ...]:
        return tuple(_reference(_works()[key]) for key in sorted(self._keys))

    def bibtex(self) -> str:
        return "\n".join(_entry(_works()[key]) for key in sorted(self._keys))


@cache
def _works() -> dict[str, Work]:
    lines = Path(__file__).with_suffix(".csv").read_text("utf-8").splitlines()
    return {work["key"]: work for work in csv.DictReader(lines)}


def _reference(work: Work) -> str:
    names = (author.split(", ") for author in work["author"].split(" and "))
    authors = [f"{last}, {' '.join(f'{n[0]}.' for n in given.split())}" for last, given in names]
    form = " ({year}). {title}. {journal} {volume}({number}), {pages}. doi:{doi}"
    return in_turn(authors) + form.format_map(work)


def _entry(work: Work) -> str:
    # The inner braces keep the capitals of Granger and FRED-MD in any style.
    fields = work | {"title": f"{{{work['title']}}}", "pages": work["pages"].replace("-", "--")}
    key = fields.pop("key")
    lines = (f"  {name} = {{{text.translate(_IN_LATEX)}}},\n" for name, text in fields.items())
    return f"@article{{{key},\n{''.join(lines)}}}\n"

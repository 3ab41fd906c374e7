"""CSV and its relatives: find the encoding and the delimiter, then split."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.tables.grid import Grid, assemble, check_cell_count, texts
from ngc_engine.tables.kinds import Kind, kind_of

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_NOT_TEXT = "it is not text, Excel, Parquet, Stata or MATLAB. Save the data in one of those forms."
_CONTROL_BYTES = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_WESTERN_NOTICE = (
    "The text is not UTF-8 and was read as Windows-1252. If names look wrong, use --encoding."
)
_CHUNK_CELLS = 200_000
_SAMPLE_CHARACTERS = 60_000


def read_delimited(content: bytes, encoding: str | None) -> Grid:
    content = content.rstrip(b"\x1a")  # the end-of-file mark of DOS programs
    encoding, notices = _encoding(content, encoding)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(content), encoding=encoding, newline="")

    opening = lines().read(_SAMPLE_CHARACTERS)
    if opening.lstrip()[:1] == "<" and re.search(r"(?i)<(!doctype|html|\?xml|table)", opening):
        raise InputError("it is a web page or XML, not a table. Save the data as CSV.")
    if re.match(r'\s*(\[\s*)?\{\s*"', opening):
        raise InputError("it is JSON, not a table. Save or download the data as CSV.")
    if "\0" in opening:
        raise InputError(_NOT_TEXT)
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', opening)
    delimiter = declared[1] if declared else _delimiter(lines())

    chunks, pending, lengths, numbers, count = [], [], [], [], 0
    quotes_pair_up = content.count(b'"') % 2 == 0
    for number, row in _rows(lines(), delimiter, quotes_pair_up):
        if declared and number == 1:
            continue
        pending += row
        lengths.append(len(row))
        numbers.append(number)
        if len(pending) > _CHUNK_CELLS:
            check_cell_count(count := count + len(pending))
            chunks.append(texts(pending))
            pending = []
    grid = assemble([*chunks, texts(pending)], lengths, lines=numbers)
    abrupt = not content[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
    form = f"text split at {_DELIMITERS.get(delimiter, repr(delimiter))}"
    return replace(grid, delimiter=delimiter, ends_abruptly=abrupt, notices=notices, form=form)


def _encoding(content: bytes, chosen: str | None) -> tuple[str, tuple[str, ...]]:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if not marked and not chosen and content[:400].count(0) > len(content[:400]) / 3:
        marked = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    stated = marked or chosen
    try:
        content.decode(stated or "utf-8")
    except LookupError:
        raise OptionNeededError(f"--encoding {stated} is not known. Try utf-8 or cp1252.") from None
    except UnicodeError as failure:
        if not stated and _looks_western(content):
            return "cp1252", (_WESTERN_NOTICE,)
        if _is_binary(content):
            raise InputError(_NOT_TEXT) from None
        row = content.count(b"\n", 0, getattr(failure, "start", 0)) + 1
        raise OptionNeededError(
            f"row {row} is not {stated or 'UTF-8'} text. Correct it, save the file as UTF-8, or "
            "name its encoding with --encoding, such as cp1252, cp1251 or gbk."
        ) from None
    return stated or "utf-8", ()


def _is_binary(content: bytes) -> bool:
    """No encoding would help. UTF-16 is the only one with control bytes, and shows its digits."""
    sample = content[:_SAMPLE_CHARACTERS]
    if sample.startswith(tuple(_MARKS)) or 10 * len(re.findall(rb"\d\0", sample)) > len(sample):
        return False
    return 200 * len(_CONTROL_BYTES.findall(sample)) > len(sample)


def _looks_western(content: bytes) -> bool:
    """Accents come singly. Runs of them are another script, or UTF-8 with a damaged byte."""
    try:
        text = content.decode("cp1252")
    except UnicodeError:
        return False
    runs = set(re.findall(r"[^\x00-\x7f\xa0€£]{2,}", text))
    return all(len(run) == 2 and run.isalpha() for run in runs)


def _delimiter(lines: Iterator[str]) -> str:
    """The one that leaves most of the text in cells that are numbers or dates."""
    sample = [line[:600] for line in islice(filter(str.strip, lines), 300)][-40:]

    def score(delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = [next(_reader([line], delimiter), []) for line in sample]
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row]
        readable = [cell for cell in cells if kind_of(cell) in (Kind.NUMBER, Kind.DATE)]
        return sum(map(len, readable)), len(cells)

    # A space also parts words and a date from its time, so it is the last resort.
    best = max(list(_DELIMITERS)[:-1], key=score)
    return " " if score(" ")[0] > 2 * score(best)[0] and score(best)[1] < len(sample) else best


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = map(str.strip, lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(
    lines: Iterable[str], delimiter: str, quotes_pair_up: bool
) -> Iterator[tuple[int, list[str]]]:
    # An accent can be written two ways. The extra line shows up a quotation left open at the end.
    composed = (unicodedata.normalize("NFC", line) for line in lines)
    reader, previous = _reader(chain(composed, ["\n"]), delimiter), 0
    try:
        for row in reader:
            if reader.line_num > previous + (20 if quotes_pair_up else 1):
                raise csv.Error
            if row:
                yield previous + 1, row
            previous = reader.line_num
    except csv.Error:
        raise InputError(
            f"row {previous + 1} has a cell that never ends. Look for a stray quotation mark, or "
            "get the whole file if it was cut short."
        ) from None

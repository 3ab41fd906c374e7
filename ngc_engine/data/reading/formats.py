"""Open a file of any known format, telling them apart by content rather than by name.

Text is read here, and so are Excel, OpenDocument and Excel 2003 XML workbooks.
"""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from ngc_engine.data.reading import binary_formats
from ngc_engine.data.reading.binary_formats import ZIP
from ngc_engine.data.reading.grid import Grid, Kind, assemble, check_cell_count, kind_of, texts
from ngc_engine.errors import MAX_PERIODS, InputError, OptionNeededError
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import choices, listing, option
from ngc_engine.settings import Selection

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

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BOOK = "xl/workbook.xml"
_FROM_1904 = re.compile(rb'date1904="(1|true)"|<Date1904')
_SCHEMA = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_SCHEMA}}}"

_FEWEST_NUMBERS = 40  # a sheet with fewer holds notes
# How files that cannot be read begin, and what does instead.
_FOREIGN = {
    (b"%PDF-",): "a PDF document. Get the data as CSV or Excel",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): "an R data file. Save it with write.csv()",
    (b"MATLAB 7.3 MAT",): "a MATLAB 7.3 file. Save it with save(..., '-v7')",
    (b"\x89HDF",): "an HDF5 file. Save the data as CSV or Parquet",
    (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"): "a 7z, RAR or Zstandard archive. Unpack it",
}


def _read_delimited(content: bytes, encoding: str | None) -> Grid:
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
        is_little = content[1:400:2].count(0) > content[:400:2].count(0)
        marked = "utf-16-le" if is_little else "utf-16-be"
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


def _read_sheets(content: bytes, only: str | None) -> dict[str, Grid | None]:
    try:
        if _is_xml(content):
            return dict(_xml_sheets(content))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {
            name: _read_sheet(book, name) if only in (None, name) else None
            for name in book.sheet_names
        }
    except InputError:
        raise
    except (CalamineError, ElementTree.ParseError, LookupError, ValueError):
        raise InputError(
            "it is a damaged or password-protected workbook. Save it again, or as CSV."
        ) from None


def _counts_from_1904(content: bytes) -> bool:
    """The reader allows for this in cells that are formatted as dates, but not in bare numbers."""
    if content.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            content = book.read(_BOOK) if _BOOK in book.namelist() else b""
    return bool(_FROM_1904.search(content))


def _read_sheet(book: CalamineWorkbook, name: str) -> Grid:
    sheet = book.get_sheet_by_name(name)
    check_cell_count((sheet.total_height + 1) * (sheet.total_width + 1))
    return _sheet_grid(sheet.to_python(skip_empty_area=False), "a workbook")


def _sheet_grid(rows: list[list[Any]], form: str, lines: list[int] | None = None) -> Grid:
    cells = [cell for row in rows for cell in row]
    grid = assemble(
        [texts([str(c).removesuffix(".0") if type(c) is float else str(c) for c in cells])],
        [len(row) for row in rows],
        lines=lines,
        typed=np.array([type(cell) in (float, int) for cell in cells], dtype=bool),
    )
    return replace(grid, form=form)


def _opening(content: bytes) -> bytes:
    """The first characters, whether they take one byte each or two."""
    return content[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def _is_xml(content: bytes) -> bool:
    opening = _opening(content)
    return opening.startswith(b"<") and b"Workbook" in opening and _SCHEMA.encode() in opening


def _xml_sheets(content: bytes) -> Iterator[tuple[str, Grid]]:
    if b"<!DOCTYPE" in _opening(content):  # Its entities could expand past any limit.
        raise InputError("it is XML with a DOCTYPE, which Excel never writes. Save it as CSV.")
    rows: dict[int, dict[int, str | float]] = {}
    line = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content.lstrip(b" \t\r\n"))):
        if element.tag == f"{_SS}Row":
            line = int(element.get(f"{_SS}Index", line + 1))
            rows[line] = _xml_cells(element)
            line += int(element.get(f"{_SS}Span", 0))
            element.clear()
        elif element.tag == f"{_SS}Worksheet":
            width = max((max(cells, default=0) for cells in rows.values()), default=0)
            check_cell_count(width * len(rows))
            full = [[cells.get(at, "") for at in range(1, width + 1)] for cells in rows.values()]
            grid = _sheet_grid(full, "Excel 2003 XML", list(rows))
            yield element.get(f"{_SS}Name", "Sheet"), grid
            rows, line = {}, 0
            element.clear()


def _xml_cells(row: ElementTree.Element) -> dict[int, str | float]:
    """Each cell's text or number, by column. Empty cells are not written."""
    cells, column = {}, 0
    for cell in row.iterfind(f"{_SS}Cell"):
        column = int(cell.get(f"{_SS}Index", column + 1))
        if (data := cell.find(f"{_SS}Data")) is not None:
            text, is_number = "".join(data.itertext()), data.get(f"{_SS}Type") == "Number"
            cells[column] = float(text) if is_number and text.strip() else text
        column += int(cell.get(f"{_SS}MergeAcross", 0))
    return cells


def open_grid(content: bytes, options: Selection, *wanted: Callable[[Grid], bool]) -> Grid:
    """Read the cells. Among a workbook's sheets, each of `wanted` in turn narrows the choice."""
    content, notices = binary_formats.unpacked(content, options.member)
    for openings, what in _FOREIGN.items():
        if content.startswith(openings):
            raise InputError(f"it is {what}.")
    if content.startswith((ZIP, _OLD_EXCEL)) or _is_xml(content):
        sheets = _read_sheets(content, options.sheet)
        grid = _chosen(sheets, "sheet", options.sheet, *wanted or [holds_numbers])
        if not Quirks(options).counts_days_from_1900 and _counts_from_1904(content):
            grid = replace(grid, epoch="1904-01-01")
    elif content.startswith(b"MATLAB 5.0 MAT-file"):
        grid = _chosen(binary_formats.read_matrices(content), "array", options.sheet, holds_numbers)
    elif options.sheet:
        raise OptionNeededError("it is not a workbook, so --sheet does not apply. Leave it out.")
    else:
        stored = binary_formats.read_columns(content, options)
        grid = stored or _read_delimited(content, options.encoding)
    if len(grid) < 2:
        raise InputError("it has no rows of data. Check that it was saved in full.")
    if grid.lengths.max() > MAX_PERIODS + 500:  # which leaves room for labels
        raise InputError(f"it is past the limit of {MAX_PERIODS:,} columns. Save a smaller table.")
    return grid.noting(*notices)


def _chosen(
    grids: dict[str, Grid | None], noun: str, name: str | None, *wanted: Callable[[Grid], bool]
) -> Grid:
    """`grids` names every part of the file, with None for those that were not read."""
    if name and name not in grids:
        raise OptionNeededError(
            f"it has no {noun} {name!r}. Give --sheet one of: {choices(grids)}."
        )
    read = {key: grid for key, grid in grids.items() if grid is not None and name in (None, key)}
    if not read:
        raise InputError(f"it has no {noun} of numbers. Check that it was saved in full.")
    used = [key for key, grid in read.items() if len(grid)] or list(read)[:1]
    candidates = used
    for test in wanted:
        if len(candidates) > 1:
            candidates = [key for key in candidates if test(read[key])] or candidates
    if len(candidates) != 1:
        raise OptionNeededError(
            f"it has data in the {noun}s {choices(candidates)}. Choose with --sheet, as in "
            f"{option('--sheet', candidates[0])}."
        )
    grid = read[candidates[0]]
    others = listing(key for key in used if key != candidates[0])
    return grid.noting(f"Read the {noun} {candidates[0]}. Not read: {others}.") if others else grid


def holds_numbers(grid: Grid) -> bool:
    return int(grid.typed.sum()) >= _FEWEST_NUMBERS

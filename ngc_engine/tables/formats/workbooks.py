"""The sheets of an Excel or OpenDocument workbook, or of Excel 2003 XML."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from ngc_engine.errors import InputError
from ngc_engine.tables.formats.archives import ZIP
from ngc_engine.tables.grid import Grid, assemble, check_cell_count, texts

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BOOK = "xl/workbook.xml"
_FROM_1904 = re.compile(rb'date1904="(1|true)"|<Date1904')
_SCHEMA = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_SCHEMA}}}"


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, _OLD_EXCEL)) or _is_xml(content)


def read_sheets(content: bytes, only: str | None) -> dict[str, Grid | None]:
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


def counts_from_1904(content: bytes) -> bool:
    """The reader allows for this in cells that are formatted as dates, but not in bare numbers."""
    if content.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            content = book.read(_BOOK) if _BOOK in book.namelist() else b""
    return bool(_FROM_1904.search(content))


def _read_sheet(book: CalamineWorkbook, name: str) -> Grid:
    sheet = book.get_sheet_by_name(name)
    check_cell_count((sheet.total_height + 1) * (sheet.total_width + 1))
    rows = sheet.to_python(skip_empty_area=False)
    cells = [cell for row in rows for cell in row]
    grid = assemble(
        [texts([str(c).removesuffix(".0") if type(c) is float else str(c) for c in cells])],
        [len(row) for row in rows],
        typed=np.array([type(cell) in (float, int) for cell in cells], dtype=bool),
    )
    return replace(grid, form="a workbook")


def _opening(content: bytes) -> bytes:
    """The first characters, whether they take one byte each or two."""
    return content[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def _is_xml(content: bytes) -> bool:
    opening = _opening(content)
    return opening.startswith(b"<") and b"Workbook" in opening and _SCHEMA.encode() in opening


def _xml_sheets(content: bytes) -> Iterator[tuple[str, Grid]]:
    if b"<!DOCTYPE" in _opening(content):  # Its entities could expand past any limit.
        raise InputError("it is XML with a DOCTYPE, which Excel never writes. Save it as CSV.")
    rows: dict[int, dict[int, tuple[str, bool]]] = {}
    line = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content.lstrip(b" \t\r\n"))):
        if element.tag == f"{_SS}Row":
            line = int(element.get(f"{_SS}Index", line + 1))
            rows[line] = _xml_cells(element)
            line += int(element.get(f"{_SS}Span", 0))
            element.clear()
        elif element.tag == f"{_SS}Worksheet":
            yield element.get(f"{_SS}Name", "Sheet"), _xml_grid(rows)
            rows, line = {}, 0
            element.clear()


def _xml_cells(row: ElementTree.Element) -> dict[int, tuple[str, bool]]:
    """Each cell's text and whether it is a number, by column. Empty cells are not written."""
    cells, column = {}, 0
    for cell in row.iterfind(f"{_SS}Cell"):
        column = int(cell.get(f"{_SS}Index", column + 1))
        if (data := cell.find(f"{_SS}Data")) is not None:
            text, is_number = "".join(data.itertext()), data.get(f"{_SS}Type") == "Number"
            cells[column] = (
                (str(float(text)).removesuffix(".0"), True)
                if is_number and text.strip()
                else (text, False)
            )
        column += int(cell.get(f"{_SS}MergeAcross", 0))
    return cells


def _xml_grid(rows: dict[int, dict[int, tuple[str, bool]]]) -> Grid:
    width = max((max(cells, default=0) for cells in rows.values()), default=0)
    check_cell_count(width * len(rows))
    cells = [row.get(at, ("", False)) for row in rows.values() for at in range(1, width + 1)]
    grid = assemble(
        [texts([text for text, _ in cells])],
        [width] * len(rows),
        lines=list(rows),
        typed=np.array([is_number for _, is_number in cells], dtype=bool),
    )
    return replace(grid, form="Excel 2003 XML")

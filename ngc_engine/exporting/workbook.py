"""The tables as one Excel workbook, after sheets that list and explain them."""

import io
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import pandas as pd
import xlsxwriter

from ngc_engine.exporting.tables import Table
from ngc_engine.runs import summary
from ngc_engine.runs.manifest import Manifest
from ngc_engine.runs.methods import Methods

MOST_ROWS = 1_048_575  # in a sheet, under its headings
_WIDEST = 48  # characters


def workbook_of(tables: Sequence[Table], manifest: Manifest, methods: Methods) -> bytes:
    stream = io.BytesIO()
    options = {
        "constant_memory": True,
        "default_date_format": "yyyy-mm-dd",
        "remove_timezone": True,
    }
    with xlsxwriter.Workbook(stream, options) as book:
        created = datetime.fromisoformat(manifest.created)
        book.set_properties({"title": summary.data_title(manifest), "created": created})
        bold = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
        prose = book.add_format({"text_wrap": True, "valign": "top"})

        def sheet(
            name: str, widths: dict[str, int], rows: Iterable[Sequence[Any]], style: Any = None
        ) -> Any:
            page = book.add_worksheet(name[:31])
            for at, (heading, width) in enumerate(widths.items()):
                page.set_column(at, at, width)
                page.write_string(0, at, heading, bold)
            page.freeze_panes(1, 0)
            for number, row in enumerate(rows, 1):
                for at, cell in enumerate(row):
                    if pd.isna(cell) or cell == "":
                        continue
                    # `write` would take some texts for formulas or links.
                    if isinstance(cell, str) or cell in (math.inf, -math.inf):
                        page.write_string(number, at, str(cell), style)
                    else:
                        page.write(number, at, cell, style)
            return page

        listed = ((table.name, len(table.frame), table.meaning) for table in tables)
        sheet("Contents", {"sheet": 28, "rows": 10, "what it holds": 100}, listed, prose)
        explained = ((t.name, *pair) for t in tables for pair in t.explained().items())
        sheet("Columns", {"sheet": 28, "column": 24, "meaning": 100}, explained, prose)
        sheet("Methods", {"part": 14, "text": 130}, _about(manifest, methods), prose)
        for table in tables:
            rows = table.frame.itertuples(index=False, name=None)
            page = sheet(table.name, _widths(table), rows)
            page.autofilter(0, 0, len(table.frame), table.frame.shape[1] - 1)
    return stream.getvalue()


def _about(manifest: Manifest, methods: Methods) -> list[tuple[str, str]]:
    return [
        ("Result", summary.headline(manifest)),
        *(("Warning", text) for text in summary.note_sections(manifest)["warnings"].paragraphs),
        ("Methods", methods.paragraph),
        *(("Reference", text) for text in methods.references),
        *(("Data", text) for text in summary.data_notes(manifest.preparation)),
        *(("Licence", text) for text in dict.fromkeys(raw.licence for raw in manifest.inputs)),
    ]


def _widths(table: Table) -> dict[str, int]:
    """By heading. A series heads its column in words, with its code."""
    widths = {}
    for name in table.frame.columns:
        words = table.series.get(name, name)
        heading = words if words == name or words.endswith(f"({name})") else f"{words} ({name})"
        texts = [cell for cell in table.frame[name].head(200) if isinstance(cell, str)]
        widths[heading] = min(max(12, len(name) + 4, *(len(text) + 1 for text in texts)), _WIDEST)
    return widths

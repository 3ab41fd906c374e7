"""Output. Text is never read as markup, and control characters never reach the terminal."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ngc_engine.report.text import Section

_VISIBLE = {code: f"\\x{code:02x}" for code in [*range(32), *range(127, 160)] if code != 10}
_PIPED_WIDTH = 200


def say(text: str = "", style: str = "") -> None:
    Console().print(plain(text, style), soft_wrap=True)


def warn(text: str, style: str = "yellow") -> None:
    Console(stderr=True).print(plain(text, style), soft_wrap=True)


def print_list(title: str, lines: Iterable[str], style: str = "") -> None:
    if items := list(lines):
        say(f"\n{title}", "bold")
        for item in items:
            say(f"  - {item}".replace("\n", "\n    "), style)


def print_table(rows: Sequence[Mapping[str, object]], title: str = "") -> None:
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in rows[0]:
        numeric = all(_is_number(row[heading]) for row in rows)
        table.add_column(plain(heading), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(plain(str(cell)) for cell in row.values()))
    say(f"\n{title}" if title else "", "bold")
    Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH).print(table)


def print_section(section: Section) -> None:
    if section.lead:
        say(f"\n{section.lead}", "bold")
    for table in section.tables:
        print_table(table.rows, table.caption)
    title = "What this means" if section.lead else section.title
    print_list(title, section.paragraphs, "yellow" if section.is_warning else "")


def print_json(content: Mapping[str, object]) -> None:
    print(json.dumps(content, indent=2, default=str))


def plain(text: str, style: str = "") -> Text:
    return Text(text.translate(_VISIBLE), style)


def _is_number(cell: object) -> bool:
    return not str(cell).strip("0123456789.,%+-") and "-" not in str(cell)[1:]

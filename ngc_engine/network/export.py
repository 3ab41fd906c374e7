"""A network's tables and graph as the bytes of files."""

import io
import re
from typing import BinaryIO

import pandas as pd

from ngc_engine.links import LINK_TABLES
from ngc_engine.network.result import Result, paper_edges, tables_of

# A spreadsheet runs a cell that starts so as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_CONTROL_PICTURES = 0x2400


def write_tests(network: Result, stream: BinaryIO) -> None:
    network.tests.to_parquet(stream, index=False)


def table_files(network: Result) -> dict[str, bytes]:
    tables = {"nodes": network.nodes, **tables_of(network, LINK_TABLES)}
    if (paper := paper_edges(network)) is not None:
        tables["paper_edges"] = paper
    return {
        **{f"{name}.csv": csv_bytes(table) for name, table in tables.items()},
        **{f"{name}.parquet": table.to_parquet(index=False) for name, table in tables.items()},
        "network.graphml": _graphml(network),
    }


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The table without its index, in a form that a spreadsheet opens safely and legibly."""
    safe = frame.copy()
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            safe[name] = column.map(_inert)
    text = safe.rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    # Excel reads UTF-8 only after a byte order mark, which other readers are better off without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_written(cell: str) -> str:
    """A cell of `csv_bytes` without the apostrophe that was put before it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def xml_text(text: str) -> str:
    """Swap the control characters that XML cannot hold for their visible symbols."""
    return _FORBIDDEN_IN_XML.sub(
        lambda found: chr(min(_CONTROL_PICTURES + ord(found[0]), 0xFFFD)), text
    )


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _graphml(network: Result) -> bytes:
    import networkx as nx

    # Not write_graphml, whose bytes depend on whether lxml is installed.
    stream, writer = io.BytesIO(), nx.GraphMLWriter(network.to_networkx(), named_key_ids=True)
    flags = {key.get("id") for key in writer.xml.iter("key") if key.get("attr.type") == "boolean"}
    for cell in writer.xml.iter("data"):
        if cell.get("key") in flags:
            cell.text = cell.text.lower()  # networkx writes Python's spelling, not the schema's
    writer.dump(stream)
    return xml_text(stream.getvalue().decode()).encode()

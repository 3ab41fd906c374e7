"""Each series' fan chart, from the tables of a forecast that is attached to the run."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ngc_engine.report.paths import Path, figure, quoted, rounded

_COVERAGES = (90, 70, 50)  # the widest first, as they are drawn


def fans(attached: Mapping[str, bytes], paths: Mapping[str, Path]) -> dict[str, dict[str, Any]]:
    """A forecast made before there were headlines gives none."""
    history, revisions = (
        _by_series(attached, f"forecast_{n}", paths) for n in ("history", "revision")
    )
    found = {}
    for name, rows in _by_series(attached, "forecast", paths).items():
        if name not in history or name not in paths or pd.isna(rows["headline"][-1]):
            continue
        unit, path = str(rows["headline_unit"][0]), paths[name]
        fan = {
            "periods": rows["period"].tolist(),
            "middle": rounded(rows["headline"], 5),
            "bands": [
                [rounded(rows[f"headline_{end}_{coverage}"], 5) for end in ("lower", "upper")]
                for coverage in _COVERAGES
            ],
            "text": _outlook(rows, unit, revisions.get(name)),
        }
        if unit != path.unit:  # as when a deflated series is forecast in real terms
            past = pd.Series(history[name]["headline"], history[name]["period"])
            shown = replace(path, values=past.reindex(path.periods).to_numpy(), unit=unit)
            text = f"That is as published; the chart has it {shown.standing()}. {fan['text']}"
            fan |= {"unit": unit, "path": rounded(shown.values, 5), "text": text}
        found[name] = fan
    return found


def _outlook(rows: Mapping[str, Any], unit: str, revision: Mapping[str, Any] | None) -> str:
    low, high = (figure(rows[f"headline_{end}_90"][-1], unit) for end in ("lower", "upper"))
    text = (
        f"The forecast for {rows['period'][-1]} is {quoted(rows['headline'][-1], unit)} "
        f"(90% band {low} to {high})."
    )
    if revision is None:
        return text
    before, after = (figure(revision[when][-1], unit) for when in ("before", "after"))
    move = f"stays at {after}" if before == after else f"has moved from {before} to {after}"
    return f"{text} Since the last vintage, that for {revision['period'][-1]} {move}."


def _by_series(
    attached: Mapping[str, bytes], table: str, known: Mapping[str, Path]
) -> dict[str, dict[str, Any]]:
    """Each series' columns, as arrays."""
    if not (content := attached.get(f"{table}.csv", b"").strip()):
        return {}
    texts = {"series": str, "period": str}
    rows = pd.read_csv(io.BytesIO(content), dtype=texts, keep_default_na=False, na_values=[""])
    columns = {str(name): column.to_numpy() for name, column in rows.items()}
    return {
        # In a CSV, a name that looks like a formula has an apostrophe before it.
        str(name) if name in known else str(name)[1:]: {n: c[at] for n, c in columns.items()}
        for name, at in rows.groupby("series").indices.items()
    }

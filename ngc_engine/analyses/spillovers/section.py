"""The files and the report's section of a table of spillovers."""

from functools import partial
from typing import cast

import pandas as pd

from ngc_engine.analyses.spillovers import figures
from ngc_engine.analyses.spillovers.graph import SpilloverModel
from ngc_engine.analyses.spillovers.result import renamed
from ngc_engine.analyses.spillovers.verdict import CAVEAT, finding, leaders, model_of
from ngc_engine.analyses.subject import Subject, record
from ngc_engine.network.export import csv_bytes
from ngc_engine.report.figures.charts import Drawing, as_png
from ngc_engine.report.section import Picture, Rows, Section
from ngc_engine.settings import SpilloverOptions
from ngc_engine.steps import Steps
from ngc_engine.tables.frequency import Frequency, period_labels

_EXTREMES = 8
_MOST_RESPONSES = 100_000  # past this the file holds only the shock that is drawn


def section_of(
    steps: Steps, subject: Subject, options: SpilloverOptions
) -> tuple[Section, dict[str, bytes]]:
    """The names of the files never vary, so that a later table replaces all of this one."""
    manifest, words = subject.run.manifest, subject.words
    options = options.model_copy(update={"lags": options.lags or manifest.findings.lags})
    model = SpilloverModel.of(steps, subject.panel, manifest.settings, options)
    result, rolling = model.whole(), model.rolling(options.window, options.step)
    shock = result.options.shock or str(result.nodes["net"].idxmax())
    shown = renamed(result, words)
    drawings: dict[str, tuple[Drawing, str]] = {
        "spillovers.png": (
            partial(figures.draw_table, result=shown),
            "The share of each row's forecast errors that comes from each column's shocks.",
        ),
        "spillovers_net.png": (
            partial(figures.draw_net, result=shown),
            "What each sends to the others, less what it receives.",
        ),
        "spillovers_rolling.png": (
            partial(figures.draw_rolling, result=result, rolling=rolling),
            "The total in moving windows. A shorter window has more chance spillover in it.",
        ),
        "spillovers_responses.png": (
            partial(figures.draw_responses, result=shown, shock=words[shock]),
            f"Responses to a shock of one standard deviation to {words[shock]}.",
        ),
    }
    responses, notes = result.responses, [*result.notes, *rolling.notes]
    if responses.size > _MOST_RESPONSES:
        responses = responses[[shock]]
        notes.append(f"The file of responses holds only those to {shock}. Choose with --shock.")
    ends = period_labels(rolling.table.index, cast(Frequency, manifest.preparation.frequency))
    tables = {
        "spillovers.csv": result.table,
        "spillovers_nodes.csv": result.nodes,
        "spillovers_groups.csv": result.groups,
        "spillovers_rolling.csv": rolling.table.set_axis(pd.Index(ends, name="period")),
        "spillovers_responses.csv": responses,
    }
    chosen = {"window": rolling.window, "step": rolling.step, "shock": shock}
    files = {
        **{name: csv_bytes(_labelled(table)) for name, table in tables.items()},
        **{name: as_png(draw) for name, (draw, _) in drawings.items()},
        "spillovers.json": record(result.options.model_copy(update=chosen), total=result.total),
    }
    section = Section(
        title="Spillovers",
        lead=finding(result),
        paragraphs=(leaders(shown), CAVEAT, f"{model_of(result)}.", *notes),
        pictures=tuple(Picture(file=name, caption=text) for name, (_, text) in drawings.items()),
        tables=tuple(_flows(table) for table in (shown.nodes, shown.groups) if len(table)),
    )
    return section, files


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    """The index as columns, under headings that no series has."""
    names = [str(name) for name in table.index.names]
    while not table.columns.intersection(names).empty:
        names = [f"{name}_" for name in names]
    return table.reset_index(names=names)


def _flows(flows: pd.DataFrame) -> Rows:
    kind, flows = str(flows.index.name), flows.sort_values("net", ascending=False, kind="stable")
    caption = f"By {kind}, in percentage points"
    if len(flows) > 2 * _EXTREMES:
        flows = pd.concat([flows.head(_EXTREMES), flows.tail(_EXTREMES)])
        caption += f": the {_EXTREMES} largest net senders and receivers"
    rows = (
        {kind: str(name), "to": f"{to:.1f}", "from": f"{received:.1f}", "net": f"{net:+.1f}"}
        for name, to, received, net in flows.itertuples()
    )
    return Rows(caption=caption, rows=tuple(rows))

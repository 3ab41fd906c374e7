"""The files and the report's section of a table of spillovers."""

from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from ngc_engine.analyses.spillovers import figures
from ngc_engine.analyses.spillovers.graph import SpilloverModel
from ngc_engine.analyses.spillovers.result import most_moved, renamed
from ngc_engine.analyses.spillovers.verdict import CAVEAT, LASSO_BANDS, finding, leaders, model_of
from ngc_engine.analyses.subject import Subject, record
from ngc_engine.network.export import csv_bytes
from ngc_engine.phrases import counted
from ngc_engine.report.figures.charts import Drawing, as_png
from ngc_engine.runs.section import Picture, Rows, Section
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
    model = SpilloverModel.of(steps, subject.panel, manifest.settings, options, subject.origin)
    result, rolling = model.whole(), model.rolling(options.window, options.step)
    shock = result.options.shock or str(result.nodes["net"].idxmax())
    shown, cumulated = renamed(result, words), model.cumulated(shock, options.draws)
    in_words = cumulated.rename(index=dict(words), level="series")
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
        "spillovers_rolling_series.png": (
            partial(figures.draw_rolling_flows, result=shown, rolling=rolling),
            "What single series sent and received in the same windows.",
        ),
        "spillovers_responses.png": (
            partial(figures.draw_responses, result=shown, shock=words[shock], cumulated=in_words),
            f"How each series' level moves after a shock to {words[shock]}. No series is "
            "differenced more than once for these responses.",
        ),
    }
    responses, notes = result.responses, [*result.notes, *rolling.notes]
    if result.options.estimator == "lasso":
        notes.append(LASSO_BANDS)
    if responses.size > _MOST_RESPONSES:
        responses = responses[[shock]]
        notes.append(f"The file of responses holds only those to {shock}. Choose with --shock.")
    ends = period_labels(rolling.table.index, cast(Frequency, manifest.preparation.frequency))
    periods = pd.Index(ends, name="period")
    tables = {
        "spillovers.csv": result.table,
        "spillovers_nodes.csv": result.nodes,
        "spillovers_groups.csv": result.groups,
        "spillovers_rolling.csv": rolling.table.set_axis(periods),
        "spillovers_rolling_series.csv": pd.DataFrame(
            rolling.flows.set_axis(periods).stack(future_stack=True)
        ),
        "spillovers_pairwise.csv": result.pairwise,
        "spillovers_responses.csv": responses,
        "spillovers_cumulated.csv": cumulated.assign(shock=shock),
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
        tables=(
            *(_flows(table) for table in (shown.nodes, shown.groups) if len(table)),
            _largest_pairs(shown.pairwise),
            _last_responses(in_words, most_moved(shown, words[shock])),
        ),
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


def _largest_pairs(pairwise: pd.DataFrame) -> Rows:
    net, names = pairwise.to_numpy(), pairwise.index
    largest = np.argsort(-net, axis=None, kind="stable")[:_EXTREMES]
    rows = (
        {"sender": names[column], "receiver": names[row], "net": f"{net[row, column]:+.1f}"}
        for row, column in zip(*np.unravel_index(largest, net.shape), strict=True)
        if net[row, column] > 0
    )
    return Rows(caption="The largest net flows between two series", rows=tuple(rows))


def _last_responses(cumulated: pd.DataFrame, names: list[str]) -> Rows:
    last = cumulated.index[-1][1]
    moved = cumulated.xs(last, level="horizon").loc[names]
    rows = (
        {
            "series": name,
            "effect": f"{effect:+.3g}",
            "90% band": f"{low:+.3g} to {high:+.3g}",
            "unit": unit,
        }
        for name, effect, low, high, unit in moved.itertuples()
    )
    caption = f"Levels {counted(last, 'period')} after a shock to {names[0]}"
    return Rows(caption=caption, rows=tuple(rows))

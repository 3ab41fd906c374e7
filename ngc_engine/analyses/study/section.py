"""A study's figure, its table for a paper in three forms, and its section."""

import io
import math
import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ngc_engine.analyses.published_levels import Subject, own_name, record
from ngc_engine.analyses.study import graph
from ngc_engine.analyses.study.graph import StudyResult
from ngc_engine.execution import Steps
from ngc_engine.network.result import csv_bytes, xml_text
from ngc_engine.phrases import listing
from ngc_engine.report.figures.canvas import TEXT, Chart, as_png, one_line
from ngc_engine.report.grouping import FAINT, INK, MUTED, NEGATIVE, POSITIVE
from ngc_engine.report.templating import render
from ngc_engine.report.text import Picture, Rows, Section
from ngc_engine.settings.analyses import StudyOptions

_MOST_DRAWN = 12
_COLOURS = {"all": INK, "before": NEGATIVE, "after": POSITIVE}
_TEXT_COLUMNS = ("Target", "Periods covered")
_IN_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def draw_study(figure: Figure, result: StudyResult) -> None:
    targets = result.targets.sort_values("p_value", kind="stable").head(_MOST_DRAWN)
    across, source = min(math.ceil(math.sqrt(len(targets))), 3), result._words[result.source]
    subtitle = f"The slope for {graph.rise_in_words(result)} in the source, with 90% bands."
    if len(targets) < len(result.targets):
        subtitle += f" These are the clearest {len(targets)} of {len(result.targets)}."
    height = 0.5 + (2.6 if across == 1 else 1.6) * math.ceil(len(targets) / across)
    title = f"What follows {one_line(source, 60)}"
    chart = Chart.on(figure, height, title, subtitle, result._words.values())
    eras = [era for era in _COLOURS if era in result.eras]
    panels = chart.panels(len(targets), across, sharey=targets["unit"].nunique() == 1)
    for axes, target, unit in zip(panels, targets["target"], targets["unit"], strict=True):
        for number, era in enumerate(eras):
            rows = result._rows[(result._rows["target"] == target) & (result._rows["era"] == era)]
            shift = (number - (len(eras) - 1) / 2) * max(result.options.horizons) / 100
            places, bounded = rows["horizon"] + shift, np.isfinite(rows["lower"])
            ends = rows.loc[bounded, "lower"], rows.loc[bounded, "upper"]
            axes.vlines(places[bounded], *ends, color=_COLOURS[era], alpha=0.35, linewidth=2.5)
            style: dict[str, Any] = {"color": _COLOURS[era], "label": result.eras[era]}
            axes.plot(places, rows["slope"], "o-", markersize=3, linewidth=1.1, **style)
        axes.axhline(0, color=MUTED, linewidth=0.7)
        axes.set_xticks(result.options.horizons[across > 1 :])
        axes.set_xlabel(f"{result._period.capitalize()}s ahead", size=TEXT, color=MUTED)
        axes.set_ylabel(unit.capitalize(), size=TEXT, color=MUTED)
        axes.grid(axis="y", color=FAINT)
        chart.name_panel(axes, result._words[target])
    panels[0].legend(frameon=False, fontsize=TEXT - 1)


def _title(result: StudyResult) -> str:
    targets = listing((result._words[name] for name in result.targets["target"]), 2)
    return f"{result._words[result.source]} into {targets}"


def _note(result: StudyResult) -> str:
    units = listing(result.targets["unit"].unique())
    joint = graph.p_in_words(graph.simes(result.targets["p_value"].dropna()))
    method = (
        f"Each row regresses the target that many {result._period}s ahead ({units}) on the source, "
        "the target's own lags and a constant. A target that is differenced enters as its change "
        f"over the horizon. A slope is for {graph.rise_in_words(result)} in the source. Variances "
        "are by the equal-weighted cosine estimator (Lazarus, Lewis, Stock and Watson, 2018), "
        "under the null, and the bands invert that test. Over all the rows of the whole sample, "
        f"Simes' rule gives {joint}."
    )
    if len(result.targets) > 1:
        method += " The q-values are Benjamini and Hochberg's, within each era."
    return " ".join([method, *result.warnings, *result.notes])


def _printed(result: StudyResult) -> pd.DataFrame:
    """The paper's columns. A name stands only in the first of its rows."""
    rows = result._rows
    table = pd.DataFrame(
        {
            "Target": rows["target"].map(result._words).mask(rows["target"].duplicated(), ""),
            "Periods covered": rows["era"]
            .map(result.eras)
            .mask(rows.duplicated(["target", "era"]), ""),
            "Horizon": rows["horizon"],
            "Slope": rows["slope"],
            "Lower 90%": rows["lower"],
            "Upper 90%": rows["upper"],
            "p": rows["p_value"],
            "q": rows["q_value"],
            "N": rows["periods"],
        }
    )
    return table if len(result.targets) > 1 else table.drop(columns=["Target", "q"])


def _decimals(result: StudyResult) -> dict[str, int]:
    size = result._rows["slope"].abs().median()
    sizes = min(max(1 - math.floor(math.log10(size)), 0), 12) if size else 2
    return dict.fromkeys(("Slope", "Lower 90%", "Upper 90%"), sizes) | {"p": 3, "q": 3}


def paper_rows(result: StudyResult) -> Rows:
    decimals = _decimals(result)

    def shown(heading: str, cell: float | str) -> str:
        if isinstance(cell, str):
            return cell
        if heading in ("p", "q") and cell < 0.001:
            return "<0.001"
        return "none" if math.isinf(cell) else f"{cell:z.{decimals.get(heading, 0)}f}"

    rows = _printed(result).to_dict("records")
    cells = ({str(n): shown(str(n), cell) for n, cell in row.items()} for row in rows)
    return Rows(caption=_title(result), rows=tuple(cells))


def latex_of(result: StudyResult) -> str:
    """It needs the package booktabs."""
    table = paper_rows(result)

    def text(words: str) -> str:
        return " ".join(xml_text(words).split()).translate(_IN_LATEX)

    def line(cells: dict[str, str]) -> str:
        """Braces keep a first cell such as [x] from being read as an option of the row before."""
        own = (
            f"{{{text(c)}}}" if n in _TEXT_COLUMNS else re.sub("^-", "$-$", text(c))
            for n, c in cells.items()
        )
        return " & ".join(own) + r" \\"

    headings = {name: name for name in table.rows[0]}
    alignment = "".join("l" if name in _TEXT_COLUMNS else "r" for name in headings)
    lines = [r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{text(table.caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(headings)]
    for row in table.rows:
        lines += [r"\midrule", line(row)] if row["Periods covered"] else [line(row)]
    lines += [r"\bottomrule", r"\end{tabular}", r"\par\smallskip"]
    lines += [rf"\parbox{{\linewidth}}{{\footnotesize {text(_note(result))}}}", r"\end{table}"]
    return "\n".join([*lines, ""])


def html_of(result: StudyResult) -> str:
    return render("study.html", table=paper_rows(result), note=_note(result), texts=_TEXT_COLUMNS)


def _sheet(result: StudyResult, created: str) -> bytes:
    import xlsxwriter

    stream, table, decimals = io.BytesIO(), _printed(result), _decimals(result)
    plain = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(stream, plain) as book:
        book.set_properties({"created": pd.Timestamp(created).to_pydatetime()})
        page, last = book.add_worksheet("Study"), len(table.columns) - 1
        page.hide_gridlines(2)
        page.write_string(0, 0, _title(result), book.add_format({"bold": True}))
        for at, (heading, cells) in enumerate(table.items()):
            side = {"align": "left" if heading in _TEXT_COLUMNS else "right"}
            number = book.add_format(
                side | {"num_format": f"{0:.{decimals.get(str(heading), 0)}f}"}
            )
            page.set_column(at, at, 28 if heading in _TEXT_COLUMNS else 11, number)
            page.write_string(1, at, heading, book.add_format(side | {"top": 1, "bottom": 1}))
            for row, cell in enumerate(cells.replace([np.inf, -np.inf], "none").tolist(), 2):
                (page.write_string if isinstance(cell, str) else page.write_number)(row, at, cell)
        prose, row = book.add_format({"text_wrap": True, "valign": "top", "top": 1}), len(table) + 2
        page.merge_range(row, 0, row + 7, last, "", prose)
        page.write_string(row, 0, _note(result), prose)
    return stream.getvalue()


def section_of(
    steps: Steps, subject: Subject, options: StudyOptions
) -> tuple[Section, dict[str, bytes]]:
    """The files are named for the question, so that a study only ever adds to a run."""
    run, manifest = subject.run, subject.run.manifest
    q_values = {
        (row["source"], row["target"]): row["q_value"]
        for name in ("leads", "near_leads")
        if (found := run.optional_table(name)) is not None
        for row in found[["source", "target", "q_value"]].to_dict("records")
    }
    asked = steps, subject.panel, manifest.settings, options, subject.origin
    result = graph.study_of(*asked, subject.words, q_values)
    ends = [result.source, *result.targets["target"]]
    name, table = own_name("study", ends[:2], result.options), paper_rows(result)
    tests = result.targets.astype(object).where(result.targets.notna(), None)
    files = {
        f"{name}.csv": csv_bytes(result._rows.assign(source=result.source)),
        f"{name}.png": as_png(partial(draw_study, result=result)),
        f"{name}.tex": latex_of(result).encode(),
        f"{name}.html": html_of(result).encode(),
        f"{name}.xlsx": _sheet(result, manifest.created),
        f"{name}.json": record(result.options, targets=tests.to_dict("records")),
    }
    section = Section(
        title=f"Study: {table.caption}",
        lead=graph.finding(result),
        paragraphs=tuple(graph.details(result)),
        pictures=(Picture(file=f"{name}.png", caption="The slope at each horizon."),),
        tables=(table,),
        remarks=dict.fromkeys(ends, (graph.finding(result),)),
    )
    return section, files

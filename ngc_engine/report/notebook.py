"""A network at the prompt and in a notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from ngc_engine.network import ARROWS, GROUP_ARROWS, LEADS, Kind
from ngc_engine.network.result import Result, findings_of, labels_of
from ngc_engine.report.figures.scene import Part
from ngc_engine.report.templating import render
from ngc_engine.report.text import Rows, Section, wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STRONGEST = 10
_INFLUENTIAL = 5
_TOPICS = ("empty", "paper", "size")


class Text(str):
    """Shows as it prints, with or without print()."""

    def __repr__(self) -> str:
        return str(self)


def text_summary(network: Result) -> str:
    parts = []
    for section in _sections(network):
        tables = [
            f"{table.caption}\n{pd.DataFrame(list(table.rows)).to_string(index=False)}"
            for table in section.tables
            if table.rows
        ]
        parts += [section.lead, *tables, *section.paragraphs]
    return Text("\n\n".join(filter(None, parts)))


def html_summary(network: Result) -> str:
    return render("notebook.html", sections=_sections(network))


def plot(network: Result, title: str, part: Part, kind: Kind) -> "Figure":
    from ngc_engine.report.figures.canvas import as_figure  # matplotlib is slow to import
    from ngc_engine.report.figures.network import draw_network

    return as_figure(lambda figure: draw_network(figure, network, title, part, [kind]))


def _sections(network: Result) -> list[Section]:
    first, notes = wording.first_kind(network), findings_of(network).notes
    groups = wording.of_groups(network) if first is GROUP_ARROWS else []
    opening = Section(
        title="Found",
        lead=f"{wording.found(network)}, at q = {network.q:g}.",
        paragraphs=tuple(f"{sentence.text}." for sentence in groups),
    )
    leads, arrows = _of_leads(network), _of_arrows(network)
    doubts = tuple(f"Warning: {note.text}" for note in notes if note.warning)
    kinds = [leads, arrows] if first is LEADS else [arrows, leads]
    return [opening, *kinds, Section(title="Warnings", paragraphs=doubts, is_warning=True)]


def _of_leads(network: Result) -> Section:
    """One for each target, or near copies would fill the list."""
    if network.leads is None or network.leads.empty:
        return Section(title="Leads")
    leads, labels = network.leads.drop_duplicates("target"), labels_of(network)
    leads = leads.assign(**{end: leads[end].map(labels) for end in LEADS.ends})
    table = _strongest(LEADS, leads[[*LEADS.ends, "timing", "t", "q_value", "direct"]])
    advice = "For all that leads a series, and by how much, call .briefing(name)."
    note = f"These are the strongest into each target. {wording.guard(network)} {advice}"
    return Section(title="Leads", tables=(table,), paragraphs=(note,))


def _of_arrows(network: Result) -> Section:
    found = wording.cross_links(network).head(_STRONGEST)
    links = found[[*ARROWS.ends, "lag", "t", "p_value"]]
    if "effect" in found:
        sizes = ["{:.3g} ({:.3g} to {:.3g})".format(*r) for r in found[list(wording.EFFECT)].values]
        links.insert(3, "effect (90% interval)", sizes)
    if network.procedure == "robust":
        marked = {n: f"{n} (tested by its changes)" for n in wording.tested_by_changes(network)}
        links = links.assign(source=links["source"].replace(marked))
    paragraphs = [note.text for note in findings_of(network).notes if note.topic in _TOPICS]
    if not links.empty:
        hubs = network.nodes[network.nodes["out_degree"] > 0].nlargest(_INFLUENTIAL, "out_degree")
        names = ", ".join(f"{hub.name} ({hub.out_degree})" for hub in hubs.itertuples())
        paragraphs.insert(0, f"Lead the most series directly: {names}.")
    return Section(
        title="Arrows",
        lead=f"Arrows: {wording.rule(network)}.\n{wording.error_rate(network)}",
        tables=(_strongest(ARROWS, links),),
        paragraphs=tuple(paragraphs),
    )


def _strongest(kind: Kind, links: pd.DataFrame) -> Rows:
    rows = (
        {str(n): f"{cell:.3g}" if isinstance(cell, float) else str(cell) for n, cell in row.items()}
        for row in links.head(_STRONGEST).to_dict("records")
    )
    return Rows(caption=f"Strongest {kind.plural}. {kind.meaning}", rows=tuple(rows))

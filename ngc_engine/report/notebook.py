"""A network at the prompt and in a notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from ngc_engine.links import ARROWS, GROUP_ARROWS, LEADS, Kind
from ngc_engine.network.result import Result, findings_of
from ngc_engine.report import wording
from ngc_engine.report.figures.scene import Part
from ngc_engine.report.story import of_groups
from ngc_engine.report.templating import render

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
    leads, arrows = _strongest_leads(network), _strongest(network)
    of_arrows = [f"Arrows: {wording.rule(network)}.\n{wording.error_rate(network)}"]
    if not arrows.empty:
        of_arrows += [f"Strongest arrows. {ARROWS.meaning}\n{_as_text(arrows)}"]
        of_arrows += [f"Lead the most series directly: {_influential(network)}."]
    of_arrows += [note.text for note in findings_of(network).notes if note.topic in _TOPICS]
    of_leads = [f"Strongest leads. {LEADS.meaning}\n{_as_text(leads)}"] * (not leads.empty)
    of_leads += [_lead_note(network)] * (not leads.empty)
    first = wording.first_kind(network)
    parts = [f"{wording.found(network)}, at q = {network.q:g}."]
    if first is GROUP_ARROWS:
        parts += [f"{sentence.text}." for sentence in of_groups(network)]
    parts += of_leads + of_arrows if first is LEADS else of_arrows + of_leads
    return Text("\n\n".join([*parts, *(f"Warning: {text}" for text in _warnings(network))]))


def html_summary(network: Result) -> str:
    first = wording.first_kind(network)
    return render(
        "notebook.html",
        found=wording.found(network),
        q=network.q,
        leads_first=first is LEADS,
        groups=of_groups(network) if first is GROUP_ARROWS else [],
        leads=_strongest_leads(network).to_dict("records"),
        lead_note=_lead_note(network),
        rule=wording.rule(network),
        error_rate=wording.error_rate(network),
        links=_strongest(network).to_dict("records"),
        by_changes=wording.tested_by_changes(network) if network.procedure == "robust" else (),
        influential=_influential(network),
        warnings=_warnings(network),
    )


def plot(network: Result, title: str, part: Part, kind: Kind) -> "Figure":
    from matplotlib import pyplot

    from ngc_engine.report.figures.canvas import house_style
    from ngc_engine.report.figures.network import draw_network

    figure = pyplot.figure()
    with house_style():
        draw_network(figure, network, title, part, [kind])
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # or a notebook shows it twice: as the cell's value, and as open
    return figure


def _as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format="{:.3g}".format)


def _strongest_leads(network: Result) -> pd.DataFrame:
    """One for each target, or near copies would fill the list."""
    if network.leads is None:
        return pd.DataFrame()
    leads, labels = (
        network.leads.drop_duplicates("target").head(_STRONGEST),
        wording.labels(network),
    )
    in_words = {end: leads[end].map(labels) for end in LEADS.ends}
    return leads.assign(**in_words)[[*LEADS.ends, "timing", "t", "q_value", "direct"]]


def _lead_note(network: Result) -> str:
    advice = "For all that leads a series, and by how much, call .briefing(name)."
    return f"These are the strongest into each target. {wording.guard(network)} {advice}"


def _strongest(network: Result) -> pd.DataFrame:
    links = wording.cross_links(network).head(_STRONGEST)
    sizes = [column for column in wording.EFFECT if column in links]
    return links[["source", "target", "lag", *sizes, "t", "p_value"]]


def _influential(network: Result) -> str:
    hubs = network.nodes[network.nodes["out_degree"] > 0].nlargest(_INFLUENTIAL, "out_degree")
    return ", ".join(f"{hub.name} ({hub.out_degree})" for hub in hubs.itertuples())


def _warnings(network: Result) -> list[str]:
    return [note.text for note in findings_of(network).notes if note.warning]

"""A network at the prompt and in a notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from ngc_engine.network.result import Result, findings_of
from ngc_engine.report import wording
from ngc_engine.report.figures.scene import Part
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
    parts = [f"{wording.found(network)}: {wording.rule(network)}.\n{wording.error_rate(network)}"]
    if not (links := _strongest(network)).empty:
        table = links.to_string(index=False, float_format="{:.3g}".format)
        parts += [f"Strongest links (the source's past predicts the target):\n{table}"]
        parts += [f"Predict the most series: {_influential(network)}."]
    parts += [note.text for note in findings_of(network).notes if note.topic in _TOPICS]
    parts += [f"Warning: {text}" for text in _warnings(network)]
    return Text("\n\n".join(parts))


def html_summary(network: Result) -> str:
    return render(
        "notebook.html",
        found=wording.found(network),
        rule=wording.rule(network),
        error_rate=wording.error_rate(network),
        links=_strongest(network).to_dict("records"),
        by_changes=wording.tested_by_changes(network) if network.procedure == "robust" else (),
        influential=_influential(network),
        warnings=_warnings(network),
    )


def plot(network: Result, title: str, part: Part, groups: bool) -> "Figure":
    from matplotlib import pyplot

    from ngc_engine.report.figures.canvas import house_style
    from ngc_engine.report.figures.network import draw_network

    figure = pyplot.figure()
    with house_style():
        draw_network(figure, network, title, part, ["groups" if groups else "series"])
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # or a notebook shows it twice: as the cell's value, and as open
    return figure


def _strongest(network: Result) -> pd.DataFrame:
    links = wording.cross_links(network).head(_STRONGEST)
    sizes = [column for column in wording.EFFECT if column in links]
    return links[["source", "target", "lag", *sizes, "t", "p_value"]]


def _influential(network: Result) -> str:
    hubs = network.nodes[network.nodes["out_degree"] > 0].nlargest(_INFLUENTIAL, "out_degree")
    return ", ".join(f"{hub.name} ({hub.out_degree})" for hub in hubs.itertuples())


def _warnings(network: Result) -> list[str]:
    return [note.text for note in findings_of(network).notes if note.warning]

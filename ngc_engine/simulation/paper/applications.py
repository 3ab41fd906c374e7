"""The paper's two applications: their settings, and our findings beside the published ones."""

from collections.abc import Mapping
from typing import Literal

from ngc_engine.network.result import Result, findings_of
from ngc_engine.settings import Settings, validated
from ngc_engine.simulation.experiment import Reproduction
from ngc_engine.simulation.results import Row, Table

Application = Literal["macro", "housing"]

# The paper does not state its CLIME penalty, so the findings are shown at several.
CLIME_PENALTIES = (0.1, 0.2, 0.3)

_DATA = {
    "macro": {"source": "fred-md", "vintage": "2019-06", "start": "1999-06", "end": "2019-05"},
    "housing": {"source": "uk-hpi", "vintage": "2021-09", "start": "2004-02", "end": "2021-06"},
}
_PUBLISHED_SIZES = {"macro": (128, 240, 2.88, 4.41), "housing": (86, 209, 2.73, 4.22)}
# Source, target and the published number of arrows. An end is a series, a group, or anywhere.
_PUBLISHED_ARROWS: dict[Application, tuple[tuple[str, str, str | int], ...]] = {
    "macro": (("M2REAL", "Prices", 11), ("OILPRICEx", "Prices", 7), ("CMRMTSPLx", "Prices", 3)),
    "housing": (
        ("London", "City of Edinburgh", "some"),
        ("London", "West Lothian", "some"),
        ("London", "Cardiff", "some"),
        ("Cardiff", "London", "some"),
        ("anywhere", "Falkirk", "many"),
    ),
}


def application_settings(application: Application, options: Reproduction) -> Settings:
    given = options.model_dump(exclude_defaults=True)
    if options.file:
        given.setdefault("vintage", "latest")  # a file states its own
    return validated(
        Settings,
        _DATA[application]
        | given
        | {
            "preset": "paper",
            "procedures": ["asymptotic", "ebh"],
            "group_edges": False,
            "same_period": False,
        },
    )


def application_table(
    application: Application, vintage: str, networks: Mapping[float, Result]
) -> Table:
    names = ["series", "months", "asymptotic threshold", "bootstrap threshold"]
    published: list[str | float] = [*_PUBLISHED_SIZES[application]]
    for source, target, value in _PUBLISHED_ARROWS[application]:
        names.append(f"arrows from {source} to {target}")
        published.append(value)
    names += ["arrows between series", "of which within a group"]
    published += ["", "most"]
    ours = {f"clime_{key}": _measured(application, network) for key, network in networks.items()}
    rows: list[Row] = [
        {"finding": name, "paper": paper, **{key: values[place] for key, values in ours.items()}}
        for place, (name, paper) in enumerate(zip(names, published, strict=True))
    ]
    return Table(application, f"Vintage {vintage} at q = 5%, by CLIME penalty", rows)


def _measured(application: Application, network: Result) -> list[float]:
    findings, nodes = findings_of(network), network.nodes
    groups = dict(zip(nodes["name"], nodes["group"], strict=True))
    ends = zip(network.edges["source"], network.edges["target"], strict=True)
    arrows = [(source, target) for source, target in ends if source != target]
    covers = {name: (name, group, "anywhere") for name, group in groups.items()}
    return [
        findings.series,
        findings.observations,
        round(findings.thresholds["asymptotic"].threshold, 2),
        round(findings.thresholds["bootstrap"].threshold, 2),
        *(
            sum(start in covers[source] and end in covers[target] for source, target in arrows)
            for start, end, _ in _PUBLISHED_ARROWS[application]
        ),
        len(arrows),
        sum(groups[source] == groups[target] for source, target in arrows),
    ]

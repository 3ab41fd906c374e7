"""Small analyses with known links, made without the pipeline."""

from dataclasses import dataclass

import numpy as np

from ngc_engine.api.network import public
from ngc_engine.inference.design import Sample
from ngc_engine.inference.evidence import Evidence
from ngc_engine.inference.graph import Graph
from ngc_engine.network.assemble import assemble
from ngc_engine.network.result import Result, findings_of
from ngc_engine.panel.record import Preparation
from ngc_engine.report.page import render_report
from ngc_engine.runs.manifest import Manifest
from ngc_engine.settings import PROCEDURES, Settings
from ngc_engine.steps import Held, Steps
from ngc_engine.store.provenance import RawFile

AWKWARD_NAMES = [
    "</script><img src=x>",
    "$x^2$ & $\\frac$",
    "=SUM(A1:A9)",
    '"it\'s", {{ 1 }}',
    "東京の物価",
    "Инфляция",
    "التضخم",
    "__proto__",
    "<!--<script>",
    "007",
]


@dataclass
class Analysis:
    network: Result
    manifest: Manifest
    evidence: Evidence

    def page(self, change=None, calibration=None):
        return render_report(self.network, self.manifest, change, calibration)

    def library_links(self, procedure, q):
        """(source, target, lag) as the library finds them, without the network's tables."""
        names = list(self.network.nodes["name"])
        flags = self.evidence.discoveries(procedure, q, self.manifest.settings.e_transform)
        return {
            (names[column % len(names)], names[target], column // len(names) + 1)
            for target, column in np.argwhere(flags).tolist()
        }


def simulate(series, links, periods=200, own=0.0):
    """`links` maps (source, target, lag) to a coefficient."""
    values = np.random.default_rng(0).standard_normal((periods, series))
    for now in range(2, periods):
        values[now] += own * values[now - 1]
        for (source, target, lag), coefficient in links.items():
            values[now, target] += coefficient * values[now - lag, source]
    return values - values.mean(axis=0)


def analyse(values, names, groups=None, descriptions=None, address="data.csv", **options):
    settings = Settings(**{"source": address, "draws": 50, "procedure": "bootstrap", **options})
    evidence = Graph(Steps(), Held(Sample.of(values)), tuple(names), settings).evidence(PROCEDURES)
    network = public(assemble(evidence, settings, names, groups or {}, descriptions or {}))
    raw = RawFile(
        dataset="table",
        vintage="2020-01",
        sha256="ab" * 32,
        name="data.csv",
        address=address,
        licence="Free to use & share.",
    )
    manifest = Manifest(
        run_id="data-2020-01-0123456789",
        created="2020-02-03T04:05:06+00:00",
        source="data",
        vintage=raw.vintage,
        inputs=(raw,),
        settings=settings,
        versions={"ngcflow": "0.1.0"},
        preparation=Preparation(frequency="monthly", start="2003-05", end="2019-12"),
        findings=findings_of(network),
        against_truth={},
        outputs={},
        test_columns=(),
        fingerprints={},
    )
    return Analysis(network, manifest, evidence)


def graded(**options):
    """Two lags, and links from faint to strong, so that every procedure and q differs."""
    names = [f"s{place:02}" for place in range(24)]
    links = {
        (place % 7, place, 1 + place % 2): (-1) ** (place // 2) * 0.025 * place
        for place in range(7, 24)
    }
    links |= {(8, 0, 1): 0.3, (3, 1, 1): 0.5, (3, 1, 2): -0.4}
    groups = {name: ["Prices", "Jobs", "Money"][place % 3] for place, name in enumerate(names)}
    descriptions = {name: f"Series number {place}" for place, name in enumerate(names)}
    return analyse(simulate(24, links, own=0.3), names, groups, descriptions, lags=2, **options)

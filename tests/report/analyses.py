"""Small analyses with known links, made without the pipeline."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from ngc_engine.api.network import public
from ngc_engine.data import Preparation
from ngc_engine.data.panel.model import Panel
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph
from ngc_engine.network.estimation import estimate
from ngc_engine.network.result import Result, findings_of
from ngc_engine.report.page import render_report
from ngc_engine.report.page.sheets import Surroundings
from ngc_engine.runs.manifest import Manifest
from ngc_engine.settings import PROCEDURES, Settings
from ngc_engine.store.vintages import RawFile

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
    panel: pd.DataFrame
    levels: pd.DataFrame | None = None

    @cached_property
    def evidence(self):
        sample, names = Held(Sample.of(self.panel.to_numpy())), tuple(self.panel)
        return Graph(Steps(), sample, names, self.manifest.settings).evidence(PROCEDURES)

    @cached_property
    def html(self):
        return self.page()

    def page(self, manifest=None, **beside):
        return render_report(
            self.network,
            manifest or self.manifest,
            Surroundings(self.panel, levels=self.levels, **beside),
        )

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


def analyse(values, names, groups=None, descriptions=None, address="data.csv", codes=(), **options):
    settings = Settings(**{"source": address, "draws": 50, "procedure": "bootstrap", **options})
    dates = pd.date_range(end="2019-12-01", periods=len(values), freq="MS")
    preparation = Preparation(
        frequency="monthly", start="2003-05", end="2019-12", codes=dict(codes)
    )
    panel = Panel(pd.DataFrame(values, dates, names), groups or {}, descriptions or {}, preparation)
    network = public(estimate(Steps(), Held(panel), settings))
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
        preparation=preparation,
        findings=findings_of(network),
        against_truth={},
        outputs={},
        test_columns=(),
        fingerprints={},
    )
    return Analysis(network, manifest, panel.frame)


@cache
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


ECONOMY = {
    "OILPRICEx": ("Prices", "Crude oil price", 6),
    "CPIAUCSL": ("Prices", "CPI for all items", 6),
    "CUSR0000SA0L5": ("Prices", "CPI less medical care", 6),
    "PCEPI": ("Prices", "PCE prices", 6),
    "M2REAL": ("Money and credit", "Real M2 money stock", 5),
    "FEDFUNDS": ("Interest and exchange rates", "Federal funds rate", 2),
    "EXJPUSx": ("Interest and exchange rates", "Yen per dollar", 5),
    "S&P 500": ("Stock market", "S&P 500 index", 5),
    "UNRATE": ("Labor market", "Unemployment rate", 2),
    "PAYEMS": ("Labor market", "Nonfarm payrolls", 5),
}


def economy():
    """Oil predicts three prices, and money only repeats one's past. Jobs move together."""
    values = simulate(len(ECONOMY), {(0, target, 1): 0.7 for target in (1, 2, 3)}, periods=400)
    for now in range(2, len(values)):
        values[now, 1] += 0.6 * values[now - 2, 1]
    values[1:, 4] += values[:-1, 1]
    values[:, 9] -= values[:, 8]
    groups, descriptions, codes = ({n: e[at] for n, e in ECONOMY.items()} for at in range(3))
    return analyse(
        values, [*ECONOMY], groups, descriptions, codes=codes, procedure="robust", q=0.01
    )


def regions(**options):
    """Near copies of one series hide each other, so only their group can be seen to predict."""
    values = simulate(12, {}, periods=160)
    values[:, :8] = values[:, :1] + 0.03 * simulate(9, {}, periods=160)[:, 1:]
    values[1:, 8:11] += 0.6 * values[:-1, :1]
    names = [f"district {number}" for number in range(12)]
    groups = dict(zip(names, ["Capital"] * 8 + ["North"] * 3 + ["West"], strict=True))
    return analyse(values, names, groups, procedure="robust", q=0.01, **options)


BRIEFED = {
    **{f"RATE{n}": ("Rates", f"{n}-year Treasury yield", 2) for n in (1, 2, 3, 5, 7, 10)},
    **{f"PART{n}": ("Output", f"Production of part {n}", 5) for n in range(5)},
    "INDPRO": ("Output", "Industrial production", 5),
    **{f"D{n}": ("Surveys", f"A long name for the survey of managers {n}", 1) for n in range(6)},
    "CPIAUCSL": ("Prices", "CPI for all items", 5),
}


def briefed(**options):
    """Leads and no arrows, as nothing acts at the first lag.

    Six yields that are near copies lead all output, downwards, three months on. Six surveys lead
    production too. Nothing leads prices.
    """
    values = simulate(len(BRIEFED), {}, periods=400)
    values[:, :6] = values[:, :1] + 0.1 * simulate(7, {}, periods=400)[::-1, 1:]
    values[3:, 6:12] -= 0.6 * values[:-3, :1]
    values[4:, 11] += 0.6 * values[:-4, 12:18].sum(axis=1)
    values *= np.where(np.arange(len(BRIEFED)) < 6, 0.1, 0.01)
    groups, descriptions, codes = ({n: e[at] for n, e in BRIEFED.items()} for at in range(3))
    options = {"procedure": "robust", "q": 0.01, **options}
    analysis = analyse(values, [*BRIEFED], groups, descriptions, codes=codes, **options)
    undone = {1: np.asarray, 2: lambda v: 5 + v.cumsum(), 5: lambda v: 100 * np.exp(v.cumsum())}
    analysis.levels = analysis.panel.apply(lambda column: undone[codes[column.name]](column))
    return analysis

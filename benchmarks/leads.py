"""The figures on leads in docs/method.md: python -m benchmarks.leads [PART ...]

The parts are found, placebos, simulated, main_leads, sizes and speed. All run if none is named.
"""

import sys
import tracemalloc
import warnings
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache, partial
from itertools import permutations
from typing import get_args

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter
from statsmodels.tsa.stattools import grangercausalitytests

from benchmarks.measuring import print_markdown, published_file, run_benchmark, timed, uk_settings
from ngc_engine import discover, load
from ngc_engine.arrays import Floats
from ngc_engine.data.designs import simulate
from ngc_engine.execution import Held, Steps
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference.design import Sample, q_values_of
from ngc_engine.inference.graph import Graph
from ngc_engine.inference.leads.responses import sizes_of
from ngc_engine.inference.leads.testing import lead_tests
from ngc_engine.network.leads import main_pairs
from ngc_engine.network.result import table_of
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import Scenario
from ngc_engine.simulation.experiment import PlaceboKind
from ngc_engine.simulation.placebos import Plan, placebo_graphs, placebo_panels, summarise_placebos

Q = 0.1
_PANELS, _HALVES, _PERIODS = 400, 40, 240
_HORIZONS = [1, 3, 6, 12]
_PEER_PAIRS = 500  # statsmodels is timed on these, and scaled to all
_NO_LEADS: dict[str, dict[str, object]] = {
    "root 0.98": {"root": 0.98},
    "seasonal": {"shocks": "seasonal"},
    "smoothed": {"shocks": "averaged"},
    "over-differenced": {"shocks": "overdifferenced", "root": 0},
    "t(3), common volatility": {"errors": "student", "volatility": "common"},
    "skewed": {"errors": "mixture"},
}


@cache
def real_panels() -> dict[str, tuple[pd.DataFrame, str]]:
    uk = uk_settings().model_dump(include={"source", "vintage", "file", "cpi_file"})
    return {
        "FRED-MD 2026-04": (fred_md(), "monthly"),
        "FRED-QD 2022-04": (load("fred-qd", **published_file("fred-qd", "2022-04")), "quarterly"),
        "UK districts": (load(**uk), "monthly"),
    }


def fred_md(**options: object) -> pd.DataFrame:
    return load("fred-md", **published_file("fred-md", "2026-04"), **options)


def sample_of(frame: pd.DataFrame, frequency: str) -> Sample:
    own_lags = 5 if frequency == "quarterly" else 13
    return replace(Sample.of(frame.to_numpy()), longest_history=own_lags, frequency=frequency)


def p_values(sample: Sample, guard: bool = True) -> Floats:
    pairs = np.ones((sample.values.shape[1],) * 2, dtype=bool)
    return lead_tests(Steps(), Held(sample), pairs, Q, guard).p_values


def granger(values: Floats, source: int, target: int, lags: int | list[int]) -> float:
    with redirect_stdout(None):
        tests = grangercausalitytests(values[:, [target, source]], lags)
    return float(tests[12][0]["ssr_ftest"][1])


def granger_p_values(sample: Sample) -> Floats:
    pairs = permutations(range(sample.values.shape[1]), 2)
    return np.array([granger(sample.values, *pair, [12]) for pair in pairs])


def share_with_a_lead(panels: Iterable[Floats]) -> str:
    found = [np.any(q_values_of(each) <= Q) for each in panels]
    return f"{100 * np.mean(found):.1f} ± {100 * np.std(found) / len(found) ** 0.5:.1f}"


def found() -> None:
    panels = {name: frame for name, (frame, _) in real_panels().items()}
    panels["FRED-MD, 1960 to 1984"] = fred_md(start="1960-01", end="1984-12")
    rows = []
    for name, frame in panels.items():
        network = discover(frame, procedure="robust")
        leads, turned = network.leads, table_of(network, "turned_leads")
        assert leads is not None
        assert turned is not None
        counts = {
            "Leads": len(leads),
            "Series led": leads["target"].nunique(),
            "Arrows": len(network.edges),
            "Leads a turn": round(turned["leads"].mean(), 1),
        }
        rows.append({"Panel, q = 5%": name, **{k: f"{v:,}" for k, v in counts.items()}})
    print_markdown(rows)


def placebos() -> None:
    rows, method = [], Method(q=Q)
    for name, (frame, frequency) in real_panels().items():
        sample, row = sample_of(frame, frequency), {"False share, %": name}
        shape = range(frame.shape[1]), frequency, sample.longest_history, len(frame)
        for kind, count in zip(get_args(PlaceboKind), (_PANELS, _HALVES), strict=True):
            plan = Plan.of(kind, ["leads"], *shape)
            (placebo,) = summarise_placebos(
                plan, [placebo_panels(range(count), sample, method, plan)]
            )
            row[kind] = f"{100 * placebo.fdr:.1f} ± {100 * placebo.fdr_error:.1f}"
        graphs = placebo_graphs(
            sample, method, Plan.of("turned", ["leads"], *shape), range(_PANELS)
        )
        turned = [graph.sample.load() for graph, _, _ in graphs]
        row["turned, unguarded"] = share_with_a_lead(p_values(each, False) for each in turned)
        row["turned, statsmodels"] = share_with_a_lead(map(granger_p_values, turned))
        rows.append(row)
    print_markdown(rows)


def simulated() -> None:
    designs: dict[str, Callable[[Generator], Floats]] = {
        name: partial(_drawn, choices) for name, choices in _NO_LEADS.items()
    }
    designs["counts"] = lambda random: random.poisson(0.1, (_PERIODS, 20)).astype(float)
    rows = []
    for name, draw in designs.items():
        panels = (Sample.of(draw(np.random.default_rng(seed))) for seed in range(_PANELS))
        rows.append({"No leads": name, "False share, %": share_with_a_lead(map(p_values, panels))})
    print_markdown(rows)

    hits = []
    for seed in range(_PANELS):
        values = np.random.default_rng(seed).normal(size=(_PERIODS + 9, 20))
        values[9:, 1] += 0.5 * values[:-9, 0]
        hits.append(q_values_of(p_values(Sample.of(values[9:])))[1, 0] <= 0.05)
    print(f"A delay of nine months, among 20 series at q = 5%, is found in {np.mean(hits):.1%}\n")


def _drawn(choices: dict[str, object], random: Generator) -> Floats:
    shared = {"coefficients": "diagonal", "covariance": "factor", "series": 20, "periods": _PERIODS}
    return simulate(Scenario.model_validate(shared | choices), random).values


def main_leads() -> None:
    rows, method = [], Method(q=Q)
    panels = real_panels() | {"FRED-MD 2026-04": (fred_md(last=480), "monthly")}
    for name, (frame, frequency) in panels.items():
        sample, row = sample_of(frame, frequency), {"False main leads, %": name}
        shape = range(frame.shape[1]), frequency, sample.longest_history, len(frame)
        for kind, count in zip(get_args(PlaceboKind), (_PANELS // 2, _HALVES // 4), strict=True):
            plan, shares = Plan.of(kind, ["leads"], *shape), []
            for graph, shifts, _ in placebo_graphs(sample, method, plan, range(count)):
                false = [shifts[source] != shifts[target] for source, target in main_pairs(graph)]
                shares.append(np.mean(false or [0]) * (2 if kind == "halves" else 1))
            row[kind] = f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / count**0.5:.1f}"
        rows.append(row)
    print_markdown(rows)

    true, far = [], []
    for seed in range(_HALVES // 2):
        drawn = simulate(Scenario(), np.random.default_rng(seed))
        true += [drawn.truth[to, start] != 0 for start, to in _main_pairs(drawn.values)]
    print(f"On the paper's design, {np.mean(true):.1%} of {len(true):,} are true arrows.")
    for seed in range(_PANELS // 4):
        values = np.random.default_rng(seed).normal(size=(2 * _PERIODS, 10))
        for step in (1, 2):
            values[1:, step] += 0.7 * values[:-1, step - 1]
        is_lead = q_values_of(p_values(Sample.of(values)))[2, 0] <= Q
        far.append((is_lead, (0, 2) in _main_pairs(values)))
    print(
        "A chain's far end is a lead in {:.0%}, and a main one in {:.0%}.\n".format(
            *np.mean(far, 0)
        )
    )


def _main_pairs(values: Floats) -> list[tuple[int, int]]:
    names = tuple(map(str, range(values.shape[1])))
    return main_pairs(Graph(Steps(), Held(Sample.of(values)), names, Method(q=Q)))


def sizes() -> None:
    """The target is 0.5 of its own past and 0.5 of the source's, `delay` periods before.

    It also takes `at_once` of the source's shock in the same period.
    """
    rows, at = [], np.subtract(_HORIZONS, 1)
    for name, (root, delay, differences, freedom, at_once) in {
        "white source": (0, 1, 0, 1e9, 0),
        "root 0.9": (0.9, 1, 0, 1e9, 0.5),
        "root 0.5, cumulated": (0.5, 1, 1, 1e9, 1),
        "cumulated twice": (0, 1, 2, 1e9, 0.5),
        "delay of nine, cumulated": (0, 9, 1, 1e9, 0),
        "t(4), cumulated": (0.5, 1, 1, 4, 0.5),
    }.items():
        follow, own = (partial(lfilter, b, [1, -0.5]) for b in ([0] * delay + [0.5], [1]))
        later = follow(root ** np.arange(13.0))
        truths = np.array([later + at_once * 0.5 ** np.arange(13.0), later])
        for _ in range(differences):
            truths = truths.cumsum(axis=1)
        held = []
        for seed in range(_PANELS):
            shocks = np.random.default_rng(seed).standard_t(freedom, (2, _PERIODS + 100))
            source = lfilter([1], [1, -root], shocks[0])
            target = follow(source) + own(shocks[1] + at_once * shocks[0])
            sample = Sample.of(np.column_stack([source, target])[100:])
            found = sizes_of([(0, 1)], sample, [0, differences], 12)
            errors = np.vstack([found.totals, found.effects]) - found.moves * truths[:, 1:]
            held.append(np.abs(errors) <= np.vstack([found.total_margins, found.margins]))
        for kind, shares in zip(("total", "effect"), np.mean(held, axis=0)[:, at], strict=True):
            cells = {str(h): f"{100 * s:.1f}" for h, s in zip(_HORIZONS, shares, strict=True)}
            rows.append({"90% bands hold, %": f"{name}: {kind}", **cells})
    print_markdown(rows)


def speed() -> None:
    sample = sample_of(fred_md(), "monthly")
    pairs = list(permutations(range(sample.values.shape[1]), 2))
    some = pairs[:: len(pairs) // _PEER_PAIRS]
    p_values(sample)
    ours = timed(lambda: p_values(sample), repeats=5)[1]
    rows = [{"CPU": "Leads, with the guard", "Seconds": f"{ours:.2f}", "Ratio": "1"}]
    for name, lags in (("statsmodels, maxlag=12", 12), ("statsmodels, maxlag=[12]", [12])):
        seconds = (
            timed(partial(_each_granger, sample.values, some, lags))[1] * len(pairs) / len(some)
        )
        rows.append({"CPU": name, "Seconds": f"{seconds:.0f}", "Ratio": f"{seconds / ours:.0f}"})
    print_markdown(rows)

    rows = []
    for series in (250, 500, 1000):
        noise = Sample.of(np.random.default_rng(0).normal(size=(_PERIODS, series)))
        tracemalloc.start()
        p_values(noise)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append({"Series": str(series), "Peak bytes a pair": f"{peak / series**2:.0f}"})
    print_markdown(rows)


def _each_granger(values: Floats, pairs: list[tuple[int, int]], lags: int | list[int]) -> None:
    for source, target in pairs:
        granger(values, source, target, lags)


@one_blas_thread()
def main(*parts: str) -> None:
    warnings.simplefilter("ignore")
    for part in (found, placebos, simulated, main_leads, sizes, speed):
        if part.__name__ in parts or not parts:
            part()


if __name__ == "__main__":
    run_benchmark(main, *sys.argv[1:])

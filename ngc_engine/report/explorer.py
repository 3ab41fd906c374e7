"""The data behind the page's interactive parts.

The page decides nothing itself. Each statistic ranks the tests, and a procedure's links at a level
of q are those ranked below a count worked out here, so rounding cannot change what is shown.
"""

import base64
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from ngc_engine.arrays import Floats
from ngc_engine.network.findings import TAIL_GRID
from ngc_engine.network.result import Result, findings_of
from ngc_engine.report.layout import NEGATIVE, POSITIVE, Ring
from ngc_engine.report.wording import PROCEDURE_NAMES
from ngc_engine.settings import Procedure

Rows = NDArray[np.intp]

MOST_LINKS = 40_000  # for each statistic
MOST_HEAT_CELLS = 400  # along a side
_UNTESTED = -32768


@dataclass(frozen=True)
class _Ranking:
    t: Floats  # for every row of the tests table
    rows: Rows  # those that some level of q discovers, first to be discovered first
    counts: dict[Procedure, list[int]]  # at each level


def explorer_data(network: Result) -> dict[str, Any]:
    tests, findings, ring = network.tests, findings_of(network), Ring.of(network.nodes)
    sources, targets = ring.places(tests["source"]), ring.places(tests["target"])
    rankings = {}
    if set(findings.thresholds) - {"robust"}:
        rankings["debiased"] = _by_threshold(network)
    if "robust" in findings.thresholds:
        rankings["robust"] = _by_q_value(network, sources * len(ring.nodes) + targets)
    kept = np.unique(np.concatenate([ranking.rows[:MOST_LINKS] for ranking in rankings.values()]))
    cross = sources != targets
    block = math.ceil(len(ring.nodes) / MOST_HEAT_CELLS)
    return {
        "series": ring.nodes[["name", "description"]].to_dict("list"),
        "groups": [asdict(group) for group in ring.groups],
        "colours": {"positive": POSITIVE, "negative": NEGATIVE},
        "headline": findings.procedure,
        "levels": findings.levels,
        "level": findings.levels.index(findings.q),
        "lags": findings.lags,
        "mostLinks": MOST_LINKS,
        "procedures": {
            procedure: {
                "name": PROCEDURE_NAMES[procedure],
                "statistic": statistic,
                "thresholds": _rounded(np.array(findings.thresholds_by_level[procedure])),
                "counts": counts,
                "crossCounts": [int(cross[ranking.rows[:count]].sum()) for count in counts],
            }
            for statistic, ranking in rankings.items()
            for procedure, counts in ranking.counts.items()
        },
        "links": {
            "source": sources[kept].tolist(),
            "target": targets[kept].tolist(),
            "lag": tests["lag"].to_numpy()[kept].tolist(),
            **{
                column: _rounded(tests[column].to_numpy()[kept])
                for column in ("estimate", "std_error", "p_value", "q_value")
                if column in tests
            },
        },
        "statistics": {
            statistic: {
                "t": _rounded(ranking.t[kept]),
                "order": np.searchsorted(kept, ranking.rows[:MOST_LINKS]).tolist(),
                "heat": _heat(ranking.t, sources // block, targets // block, cross, ring, block),
                **_observed_tail(ranking.t),
            }
            for statistic, ranking in rankings.items()
        },
        "heatBlock": block,
        "untested": _UNTESTED,
        "tails": {
            "grid": TAIL_GRID,
            "normal": _rounded(2 * ndtr(np.negative(TAIL_GRID))),
            "bootstrap": _rounded(np.array(findings.bootstrap_tail)),
        },
    }


def _statistic(tests: pd.DataFrame, column: str) -> Floats:
    """A table with only one kind of statistic calls it t."""
    return np.asarray(tests[column if column in tests else "t"].to_numpy(float))


def _by_threshold(network: Result) -> _Ranking:
    t, curves = _statistic(network.tests, "debiased_t"), findings_of(network).thresholds_by_level
    curves = {procedure: curve for procedure, curve in curves.items() if procedure != "robust"}
    rows = np.flatnonzero(np.abs(t) >= min(map(min, curves.values())))
    rows = rows[np.argsort(-np.abs(t[rows]), kind="stable")]
    counts = {
        procedure: np.searchsorted(-np.abs(t[rows]), -np.array(curve), side="right").tolist()
        for procedure, curve in curves.items()
    }
    return _Ranking(t, rows, counts)


def _by_q_value(network: Result, pairs: Rows) -> _Ranking:
    """The robust procedure tests pairs, and reports each at its strongest lag."""
    t, levels = _statistic(network.tests, "robust_t"), findings_of(network).levels
    q_values = network.tests["q_value"].to_numpy()
    rows = np.flatnonzero(q_values <= levels[-1])
    rows = rows[np.lexsort((-np.abs(t[rows]), q_values[rows]))]
    rows = rows[np.sort(np.unique(pairs[rows], return_index=True)[1])]
    return _Ranking(t, rows, {"robust": np.searchsorted(q_values[rows], levels, "right").tolist()})


def _heat(
    t: Floats, rows: Rows, columns: Rows, cross: NDArray[np.bool_], ring: Ring, block: int
) -> str:
    """Each cell's strongest t in hundredths, from in rows and to in columns, as 16-bit base64."""
    side = math.ceil(len(ring.nodes) / block)
    shown = cross & ~np.isnan(t)
    cells, values = (rows * side + columns)[shown], np.clip(t[shown], -327, 327)
    highest, lowest = np.full(side**2, -np.inf), np.full(side**2, np.inf)
    np.maximum.at(highest, cells, values)
    np.minimum.at(lowest, cells, values)
    strongest = np.where(highest >= -lowest, highest, lowest)
    hundredths = np.where(np.isinf(strongest), _UNTESTED, np.round(100 * strongest))
    return base64.b64encode(hundredths.astype("<i2").tobytes()).decode()


def _observed_tail(t: Floats) -> dict[str, Any]:
    sizes = np.abs(t[~np.isnan(t)])
    counts, _ = np.histogram(sizes, np.append(TAIL_GRID, np.inf))
    return {"tests": len(sizes), "beyond": np.cumsum(counts[::-1])[::-1].tolist()}


def _rounded(values: Floats) -> list[float | None]:
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values.tolist()]

"""The figures of docs/studies.md: python -m benchmarks.studies [placebos] [bands]"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.api import OLS

from benchmarks.measuring import print_markdown, published_file, run_parts
from ngc_engine import forecast, load, study
from ngc_engine.analyses.study.projections import Pair
from ngc_engine.execution.blas import one_blas_thread

_HORIZONS = [1, 3, 6, 12, 24, 36]
_PAIRS, _PANELS, _PERIODS = 2000, 200, 480


def _row(title: str, name: str, shares: object) -> dict[str, str]:
    cells = zip(_HORIZONS, np.asarray(shares), strict=True)
    return {title: name, **{str(horizon): f"{100 * share:.1f}" for horizon, share in cells}}


@one_blas_thread()
def placebos() -> None:
    """Random pairs of FRED-MD, with the source turned by six years or more."""
    frame = load("fred-md", **published_file("fred-md", "2026-04"), last=_PERIODS)
    basis, random = forecast(frame, backtest=0, weight=0)._basis, np.random.default_rng(0)
    history, rejected, is_slow = basis.history, [], []
    for _ in range(_PAIRS):
        ends, turn = random.choice(frame.shape[1], 2, replace=False), 12 * random.integers(6, 35)
        values, seen = history.moves[:, ends], history.seen[:, ends]
        values[:, 0], seen[:, 0] = np.roll(values[:, 0], turn), np.roll(seen[:, 0], turn)
        sample = replace(basis.sample, values=values)
        pair = Pair(sample, seen, history.differences[ends] > 0, np.empty((_PERIODS, 0)))
        p_values = []
        for horizon in _HORIZONS:
            _, y, x, known = pair.equations(horizon)
            usual = OLS(y, np.column_stack([x, known])).fit(
                cov_type="HAC", cov_kwds={"maxlags": horizon}
            )
            p_values.append([*pair.by_era(horizon, _PERIODS // 2)[[0, 3], 3], usual.pvalues[0]])
        rejected.append(np.where(np.isnan(p_values), np.nan, np.less_equal(p_values, 0.05)))
        is_slow.append(pair.weak_spots()[0] > 0.85)
    rows, tests = [], ("the slope", "the difference between eras", "Newey-West")
    for name, some in {"All": np.ones_like(is_slow), "Slow sources": np.array(is_slow)}.items():
        chosen = np.array(rejected)[some]
        for test, shares in zip(tests, np.nanmean(chosen, axis=0).T, strict=True):
            rows.append(_row("Rejected at 5%", f"{name} ({len(chosen):,}): {test}", shares))
    print_markdown(rows)


def bands() -> None:
    """The target has 0.3 of its own past and 0.2 of the source's, whose shock it may share."""
    rows = []
    for root, shared in ((0.0, 0.0), (0.5, 0.7), (0.8, 0.7), (0.9, 0.0), (0.97, 0.0), (0.97, 0.7)):
        steps = np.arange(_HORIZONS[-1] + 1)
        truth = lfilter([0, 0.2], [1, -0.3], root**steps)[_HORIZONS]
        held, warned = [], []
        for seed in range(_PANELS):
            own, other = np.random.default_rng(seed).normal(size=(2, _PERIODS + 100))
            x = lfilter([1], [1, -root], own)
            shocks = shared * own + np.sqrt(1 - shared**2) * other
            y = lfilter([0, 0.2], [1, -0.3], x) + lfilter([1], [1, -0.3], shocks)
            made = study(pd.DataFrame({"x": x, "y": y})[100:], "x", "y", _HORIZONS)
            held.append((made.table["lower"] <= truth) & (truth <= made.table["upper"]))
            warned.append(bool(made.warnings))
        name = f"root {root}, shocks correlated by {shared}"
        rows.append(
            _row("90% bands hold", name, np.mean(held, 0)) | {"Warned": f"{np.mean(warned):.0%}"}
        )
    print_markdown(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts({"placebos": placebos, "bands": bands})

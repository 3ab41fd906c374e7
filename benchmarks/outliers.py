"""What to do about 2020, as in docs/data-sources.md: python -m benchmarks.outliers"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.measuring import print_markdown, published_file, run_benchmark
from ngc_engine import forecast, load
from ngc_engine.data.panel.frames import described_frame, frame_panel
from ngc_engine.data.panel.model import OUTLIER_RANGES
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.network.sampling import sample_of
from ngc_engine.settings import Method
from ngc_engine.simulation.placebos import Plan, placebo_panels, summarise_placebos

TREATMENTS = ("keep", "cap", "skip", "remove", "damp")
_SKIPPED = {"skip": ("2020-03:2020-12",)}
_HORIZONS = [1, 3, 12]
_PANELS, _Q = 400, 0.1
_ENDS = pd.period_range("2021-01", "2025-03", freq="M")[::3]


def treated(treatment: str, end: str) -> pd.DataFrame:
    """Twenty years of FRED-MD. Capping is no option of `load`, so it is done here."""
    outliers = treatment if treatment in ("remove", "damp") else "keep"
    frame = load("fred-md", **published_file("fred-md", "2026-04"), end=end, outliers=outliers)
    if treatment != "cap":
        return frame
    reach = OUTLIER_RANGES * (frame.quantile(0.75) - frame.quantile(0.25))
    values = frame.clip(frame.median() - reach, frame.median() + reach, axis="columns")
    capped = described_frame(replace(frame_panel(frame), frame=values))
    capped.attrs = frame.attrs | {"ngcflow": capped.attrs["ngcflow"]}
    return capped


def false_findings(treatment: str) -> dict[str, str]:
    """The share of panels of series turned in time that have a link, where none is true."""
    method = Method(q=_Q, procedure="robust", skip=_SKIPPED.get(treatment, ()))
    sample, shares = sample_of(frame_panel(treated(treatment, "2026-03")), method), {}
    periods, series = sample.values.shape
    for noun, test in (("an arrow", "robust"), ("a lead", "leads")):
        plan = Plan.of("turned", [test], range(series), "monthly", sample.longest_history, periods)
        (placebo,) = summarise_placebos(
            plan, [placebo_panels(range(_PANELS), sample, method, plan)]
        )
        shares[f"With {noun}, %"] = f"{100 * placebo.fdr:.1f} ± {100 * placebo.fdr_error:.1f}"
    return shares


def forecast_errors(treatment: str) -> pd.DataFrame:
    """RMSE by horizon and series, in headline units. Each panel is prepared from its past alone."""
    outcomes = forecast(treated("keep", "2026-03"), backtest=0, weight=0).observed_headline
    squares = []
    for end in _ENDS:
        made = forecast(treated(treatment, str(end)), 12, backtest=0, skip=_SKIPPED.get(treatment))
        errors = made.headline - outcomes.reindex(made.headline.index)
        squares.append(errors.set_axis(range(1, 13)).loc[_HORIZONS] ** 2)
    return pd.concat(squares).groupby(level=0).mean().pow(0.5)


@one_blas_thread()
def main() -> None:
    warnings.simplefilter("ignore")
    errors, rows = {treatment: forecast_errors(treatment) for treatment in TREATMENTS}, []
    for treatment in TREATMENTS:
        ratios = np.log(errors[treatment] / errors["keep"]).mean(axis=1)
        cells = {f"RMSE at {h}": f"{np.exp(ratios[h]):.3f}" for h in _HORIZONS}
        rows.append({"Treatment": treatment, **false_findings(treatment), **cells})
    print_markdown(rows)


if __name__ == "__main__":
    run_benchmark(main)

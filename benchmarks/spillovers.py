"""How often the bands of impulse responses hold the truth: python -m benchmarks.spillovers"""

import warnings

import numpy as np

from benchmarks.forecasts import SHOCKS, simulated
from benchmarks.measuring import print_markdown, run_benchmark
from ngc_engine import spillovers

_PANELS, _PERIODS, _SERIES, _LINK = 200, 240, 5, 0.3
_HORIZONS = [0, 1, 3, 6]


def main() -> None:
    warnings.simplefilter("ignore")
    coefficients = 0.5 * np.eye(_SERIES) + _LINK * np.roll(np.eye(_SERIES), 1, axis=0)
    truth = np.array([np.linalg.matrix_power(coefficients, h)[:, 0] for h in _HORIZONS])
    rows = []
    for name, shocks in SHOCKS.items():
        moves, held = truth * (2**0.5 if name == "t(4)" else 1), []
        for seed in range(_PANELS):
            found = spillovers(simulated(shocks, seed, _LINK, _PERIODS, _SERIES), 1, 7)
            bands = found.cumulated_responses("y0")
            lower, upper = (bands[end].unstack(0).loc[_HORIZONS] for end in ("lower", "upper"))
            held.append((lower <= moves) & (upper >= moves))
        shares = zip(_HORIZONS, np.mean(held, axis=(0, 2)), strict=True)
        rows.append({"Periods after": name, **{str(h): f"{share:.0%}" for h, share in shares}})
    print_markdown(rows)


if __name__ == "__main__":
    run_benchmark(main)

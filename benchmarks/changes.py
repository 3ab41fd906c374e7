"""The figures of docs/changes.md: python -m benchmarks.changes [PANELS]"""

import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.measuring import print_machine, print_markdown, published_file, run_benchmark, timed
from ngc_engine import changes, load
from ngc_engine.arrays import Floats

Q, SERIES, TURNED_SERIES = 0.1, 10, 6
Eras = tuple[float, float]


def simulated(
    random: Generator,
    periods: tuple[int, int] = (240, 240),
    lead: Eras = (0, 0),
    root: Eras = (0.3, 0.3),
    volatility: Eras = (1, 1),
    steady_leads: float = 0,
    freedom: float = 1e6,
) -> pd.DataFrame:
    """Series 0 leads series 1 by `lead`, and each later even series leads the next steadily.

    `volatility` is that of series 2 and 5 to 7, so that it moves a source, a target and both.
    """
    values = random.standard_t(freedom, (50 + sum(periods), SERIES))
    for row in range(1, len(values)):
        era, last = int(row >= 50 + periods[0]), values[row - 1]
        values[row, [2, 5, 6, 7]] *= volatility[era]
        values[row] += root[era] * last
        values[row, 1] += lead[era] * last[0]
        values[row, 3::2] += steady_leads * last[2::2]
    return pd.DataFrame(values[50:])


def turned(random: Generator, frame: pd.DataFrame) -> pd.DataFrame:
    """A few real series, as far apart in time as whole years allow, so that none leads another."""
    step = len(frame) // TURNED_SERIES // 12 * 12
    chosen = frame.to_numpy().T[random.choice(frame.shape[1], TURNED_SERIES, replace=False)]
    return pd.DataFrame({n: np.roll(series, n * step) for n, series in enumerate(chosen)})


def measured(draw: Callable[[Generator], pd.DataFrame], at: int, panels: int) -> Floats:
    """For each panel, whether it finds the change from 0 to 1, and the share of other changes."""
    rows = []
    for seed in range(panels):
        found = changes(draw(np.random.default_rng(seed)), at, Q).table
        is_true = (found["source"] == "0") & (found["target"] == "1")
        rows.append((is_true.any(), (~is_true).sum() / max(len(found), 1), len(found) > 0))
    return np.array(rows, dtype=float)


def searched(draw: Callable[[Generator], pd.DataFrame], panels: int) -> Floats:
    """For each panel, whether any of 13 dates has a change, when each is given a 13th of q."""
    found = []
    for seed in range(panels):
        frame = draw(np.random.default_rng(seed))
        dates = 1 + (np.linspace(0.2, 0.8, 13) * (len(frame) - 1)).round()
        found.append(any(len(changes(frame, int(at), Q / len(dates)).table) for at in dates))
    return np.array(found, dtype=float)


def percent(outcomes: Floats) -> str:
    return f"{100 * outcomes.mean():.1f} ± {100 * outcomes.std() / len(outcomes) ** 0.5:.1f}"


def rows_of(real: pd.DataFrame, panels: int) -> Iterable[dict[str, str]]:
    def design(**options: object) -> Callable[[Generator], pd.DataFrame]:
        return partial(simulated, **options)  # type: ignore[arg-type]

    falling = measured(design(lead=(0.5, 0)), 240, panels)
    for column, name in enumerate(["A slope falls from 0.5 to 0: found", "The same: FDR"]):
        yield {"Design": name, "%": percent(falling[:, column])}
    nulls: dict[str, tuple[Callable[[Generator], pd.DataFrame], int]] = {
        "No leads": (design(), 240),
        "Volatility triples": (design(volatility=(1, 3)), 240),
        "Volatility triples, steady leads": (design(volatility=(1, 3), steady_leads=0.5), 240),
        "Persistence rises from 0.2 to 0.8": (design(root=(0.2, 0.8)), 240),
        "The same, steady leads": (design(root=(0.2, 0.8), steady_leads=0.5), 240),
        "Roots of 0.98": (design(root=(0.98, 0.98)), 240),
        "t(3) shocks, steady leads": (design(freedom=3, steady_leads=0.5), 240),
        "Eras of 240 and 36, volatility triples, steady leads": (
            design(periods=(240, 36), volatility=(1, 3), steady_leads=0.5),
            240,
        ),
        "Eras of 37 and 36": (design(periods=(37, 36)), 37),
        "Turned FRED-MD, at 1984": (partial(turned, frame=real), len(real[:"1983"])),
        "Turned FRED-MD, at 2008": (partial(turned, frame=real), len(real[:"2007"])),
    }
    for name, (draw, row) in nulls.items():
        yield {"Design": name, "%": percent(measured(draw, row, panels)[:, 2])}
    for name in ("Persistence rises from 0.2 to 0.8", "The same, steady leads"):
        yield {"Design": f"Searched: {name}", "%": percent(searched(nulls[name][0], panels // 4))}


def main(panels: str = "400") -> None:
    warnings.simplefilter("ignore")
    print_machine()
    real = load("fred-md", **published_file("fred-md", "2026-04"), start="1960-01", end="2019-12")
    changes(real.iloc[:, :3], "1984-01")  # compiled code is loaded once
    for at in ("1984-01", "2008-01"):
        found, seconds = timed(partial(changes, real, at, Q))
        print(f"at={at}, {seconds:.1f} s of CPU: {found!r}", flush=True)
    print_markdown(list(rows_of(real, int(panels))))


if __name__ == "__main__":
    run_benchmark(main, *sys.argv[1:])

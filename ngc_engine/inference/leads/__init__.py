"""Leads: does one series predict another, given only that other's own history?

It is the two-series Granger test at any timing within a year. It is not the paper's, and rests on
simulations and placebos. Here are the timings that are tried at each frequency.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngc_engine.inference.design import Sample
from ngc_engine.phrases import counted

_PLACEBO_PAIRS = 45_000
_MOST_TURNS = 100


@dataclass(frozen=True)
class Timescale:
    """A source's shapes are its trailing sums over `spans`, its level, and then its `delays`."""

    period: str
    spans: tuple[int, ...]
    year: int  # in periods
    turn: int  # turning by a multiple of this keeps seasons, or weekdays, in line
    least_turn: int  # cycles predict a long way, so a placebo needs this distance

    @property
    def reach(self) -> int:
        return self.spans[-1]

    @property
    def delays(self) -> range:
        return range(2, self.reach + 1)

    @property
    def level(self) -> int:
        """The place of the level among the shapes."""
        return len(self.spans)

    @property
    def guarded_periods(self) -> int:
        """The fewest periods that can be turned in two ways."""
        return 2 * self.least_turn + self.turn

    def turns(self, periods: int, pairs: int) -> list[int]:
        """How far to turn the sources for each placebo. Few pairs need many turns."""
        if periods < self.guarded_periods:
            return []
        possible = range(self.least_turn, periods - self.least_turn + 1, self.turn)
        count = min(math.ceil(_PLACEBO_PAIRS / pairs), len(possible), _MOST_TURNS)
        # The middles of equal parts, which keep as far from the true alignment as they can.
        return [possible[int(at)] for at in (np.arange(count) + 0.5) * len(possible) / count]


_DOZEN = Timescale("period", (1, 3, 6, 12), year=12, turn=12, least_turn=36)
_TIMESCALES = {
    "daily": replace(_DOZEN, period="day", year=260, turn=35, least_turn=35),
    "weekly": Timescale("week", (1, 4, 13, 26, 52), year=52, turn=52, least_turn=156),
    "monthly": replace(_DOZEN, period="month"),
    "quarterly": Timescale("quarter", (1, 2, 4), year=4, turn=4, least_turn=12),
    "annual": Timescale("year", (1,), year=1, turn=1, least_turn=5),
}


def timescale_for(frequency: str) -> Timescale:
    return _TIMESCALES.get(frequency, _DOZEN)


def timing_in_words(timescale: Timescale) -> list[str]:
    """For each shape, in order."""
    period = timescale.period
    sums = [f"within {counted(span, period)}" for span in timescale.spans[1:]]
    delays = [f"after {counted(delay, period)}" for delay in timescale.delays]
    return [f"after 1 {period}", *sums, "gradually", *delays]


def acting_horizons(timescale: Timescale) -> dict[str, range]:
    """For each timing in words, the periods after a surprise in which such a lead acts."""
    sums = [range(1, span + 1) for span in (*timescale.spans, timescale.reach)]
    delays = [range(delay, delay + 1) for delay in timescale.delays]
    return dict(zip(timing_in_words(timescale), [*sums, *delays], strict=True))


def guard_in_words(found: int, turned: Sequence[int]) -> str:
    mean = f"{sum(turned) / len(turned):,.1f}".removesuffix(".0")
    return (
        f"The real series gave {counted(found, 'lead')}. Turned in time, so that no lead is real, "
        f"they gave {mean}" + f" on average over {len(turned)} turns" * (len(turned) > 1) + "."
    )


def timescale_of(sample: Sample) -> Timescale:
    """No span is over a quarter of the sample."""
    usual, longest = timescale_for(sample.frequency), int(sample.kept.sum()) // 4
    return replace(usual, spans=tuple(span for span in usual.spans if span <= max(longest, 1)))

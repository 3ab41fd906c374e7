"""The steps of a test of changes in order. The library and the flow both run this."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ngc_engine.analyses.changes import steps as step
from ngc_engine.analyses.changes.dates import Dates
from ngc_engine.analyses.changes.result import (
    ChangeResult,
    RollingSlope,
    group_counts,
    kinds_of_change,
    unit_in_words,
)
from ngc_engine.analyses.changes.slopes import shared_timescale
from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.blas import one_blas_thread
from ngc_engine.errors import InputError
from ngc_engine.inference.design import Sample, is_flat, standardise
from ngc_engine.inference.hypotheses import name_mask, tested_pairs
from ngc_engine.inference.leads.responses import COVERAGE
from ngc_engine.inference.leads.shapes import is_overdifferenced, standard_scores
from ngc_engine.inference.leads.timescale import Timescale, timing_in_words
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.network.sampling import sampled
from ngc_engine.panel.model import Panel
from ngc_engine.panel.units import units_of
from ngc_engine.phrases import listing
from ngc_engine.settings import Method
from ngc_engine.steps import Ref, Steps, halved, joined, only

POWER = 0.8  # at which a change counts as detectable
_TARGETS_A_TASK = 64
_MOST_WINDOWS = 200


@dataclass(frozen=True)
class Split:
    """The tests at one date. Arrays have an entry for each tested pair."""

    at: int
    targets: Integers
    sources: Integers
    found: step.Differences


@dataclass(frozen=True)
class ChangeModel:
    steps: Steps
    sample: Ref[Sample]
    names: tuple[str, ...]
    method: Method
    dates: Dates
    split: Split

    @classmethod
    @one_blas_thread()
    def of(cls, steps: Steps, panel: Ref[Panel], method: Method, at: str) -> "ChangeModel":
        method = only(method, "q", "controls", "skip", "sources", "targets")
        sample, names = sampled(steps, panel, method)
        dates, pairs = Dates(panel.load(), sample.load()), tested_pairs(names, method)
        row = dates.row_of(at)
        pairs = pairs & np.outer(*[_varies(dates.sample, row)] * 2)
        if not pairs.any():
            raise InputError(
                "Every pair has a series that is constant in one of the eras, so there is nothing "
                "to compare. Choose another date, or other series."
            )
        parts = steps.map(step.slope_differences, _parts(row, pairs), sample)
        return cls(steps, sample, names, method, dates, _split(row, pairs, joined(parts)))

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The clearest first, each labelled by its place in the split."""
        split, found, names = self.split, self.split.found, np.array(self.names, dtype=object)
        sample, units = self.dates.sample, [units_of(self.dates.panel, name) for name in names]
        restored = is_overdifferenced(standard_scores(sample.values, sample.kept))
        ratios = self._spreads[split.targets] / self._spreads[split.sources]
        columns = {
            "source": names[split.sources],
            "target": names[split.targets],
            "before": found.slopes[:, 0] * ratios,
            "after": found.slopes[:, 1] * ratios,
            "t": found.t,
            "p_value": found.p_values,
            "q_value": q_values_of(found.p_values),
            "change": kinds_of_change(found.slopes, found.errors),
            "timing": np.array(timing_in_words(self._timescale), dtype=object)[found.shapes],
            "source_unit": np.array(list(map(unit_in_words, units, restored)))[split.sources],
            "target_unit": np.array(list(map(unit_in_words, units)))[split.targets],
            "source_move": self._spreads[split.sources],
            "before_standardised": found.slopes[:, 0],
            "after_standardised": found.slopes[:, 1],
        }
        tests = pd.DataFrame(columns).iloc[np.lexsort([-np.abs(found.t), found.p_values])]
        return tests.assign(change=tests["change"].where(tests["q_value"] <= self.method.q, ""))

    def result(self) -> ChangeResult:
        tests, q, labels = self.tests.reset_index(drop=True), self.method.q, self.dates.labels
        groups = {name: group for name, group in self.dates.panel.groups.items() if group}
        return ChangeResult(
            table=tests[tests["q_value"] <= q],
            tests=tests,
            groups=group_counts(tests, tests["q_value"] <= q, groups),
            at=labels[self.split.at],
            eras=tuple(self.dates.spans(self.split.at)),
            q=q,
            detectable=self._detectable(),
            notes=self._notes(),
        )

    @one_blas_thread()
    def rolling(self, pair: tuple[str, ...], window: int | None) -> RollingSlope:
        """The windows step back from the last period, so that the newest data are always used."""
        tests, index, shortest = self.tests, self.dates.panel.frame.index, self.dates.shortest
        if pair:
            name_mask(self.names, pair)
            tests = tests[(tests["source"] == pair[0]) & (tests["target"] == pair[1])]
            if tests.empty:
                raise InputError(
                    f"The lead of {pair[0]} on {pair[1]} was not tested. Name one of the sources "
                    "and then one of the targets."
                )
        window = window or max(min(len(index) // 4, 10 * self._timescale.year), shortest)
        if not shortest <= window <= len(index):
            raise InputError(
                f"window cannot be {window}. Choose from {shortest} to {len(index)} periods."
            )
        split, place = self.split, tests.index[0]
        ends = int(split.sources[place]), int(split.targets[place])
        every = math.ceil((len(index) - window + 1) / _MOST_WINDOWS)
        stops = list(range(len(index), window - 1, -every))[::-1]
        asked = split.at, ends, int(split.found.shapes[place]), window, stops
        fitted = self.steps.run(step.rolling_slopes, self.sample, *asked).load()
        slopes, errors = fitted.T * (self._spreads[ends[1]] / self._spreads[ends[0]])
        margins = ndtri((1 + COVERAGE) / 2) * errors
        columns = {"slope": slopes, "lower": slopes - margins, "upper": slopes + margins}
        table = pd.DataFrame(columns, index[np.array(stops) - 1])
        return RollingSlope(table, tests.iloc[0], window, index[split.at])

    @cached_property
    def _timescale(self) -> Timescale:
        return shared_timescale(step.eras_of(self.dates.sample, self.split.at))

    @cached_property
    def _spreads(self) -> Floats:
        """Each series' standard deviation, in the units that people quote."""
        sample, panel = self.dates.sample, self.dates.panel
        factors = [units_of(panel, name).factor for name in self.names]
        return np.asarray(standardise(sample.values[sample.kept])[1] * factors)

    def _detectable(self) -> float:
        """For the median pair, a lone change in the first lag's slope that would be found."""
        timescale, split = self._timescale, self.split
        shapes = timescale.level + 1 + bool(timescale.delays)
        needed = self.method.q / (len(split.targets) * shapes)
        return float((ndtri(POWER) - ndtri(needed / 2)) * np.median(split.found.noise))

    def _notes(self) -> tuple[str, ...]:
        method, notes = self.method, []
        asked = tested_pairs(self.names, method)
        is_left_out = (asked | asked.T).any(axis=0) & ~_varies(self.dates.sample, self.split.at)
        if is_left_out.any():
            left_out = listing(compress(self.names, is_left_out))
            notes.append(f"Not tested, being constant in one era: {left_out}.")
        if method.controls:
            notes.append(f"The controls ({listing(method.controls)}) are held fixed in each era.")
        if method.skip:
            notes.append(f"Skipped periods ({listing(method.skip)}) are not fitted.")
        return tuple(notes)


def _varies(sample: Sample, at: int) -> Flags:
    rows = sample.rows(1)
    return ~(is_flat(sample.values[rows[rows < at]]) | is_flat(sample.values[rows[rows >= at]]))


def _parts(at: int, pairs: Flags) -> list[tuple[int, list[int], list[int]]]:
    targets, sources = (np.flatnonzero(pairs.any(axis=axis)).tolist() for axis in (1, 0))
    return [(at, targets[r.start : r.stop], sources) for r in halved(len(targets), _TARGETS_A_TASK)]


def _split(at: int, pairs: Flags, every: step.Differences) -> Split:
    tested = pairs[np.ix_(pairs.any(axis=1), pairs.any(axis=0))]
    found = step.Differences(*(values[tested] for values in vars(every).values()))
    targets, sources = np.nonzero(pairs)
    return Split(at, targets, sources, found)

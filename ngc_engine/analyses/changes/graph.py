"""A test of changes: where the second era begins, the steps in order, and the result in words."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ngc_engine.analyses.changes import slopes as step
from ngc_engine.analyses.published_levels import labels_of
from ngc_engine.arrays import Flags, Floats
from ngc_engine.data.panel.model import Panel, Units, units_of
from ngc_engine.data.reading.frequency import MONTHS_IN, period_starts
from ngc_engine.errors import InputError
from ngc_engine.execution import Ref, Steps, halved, joined, only
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference import design
from ngc_engine.inference.design import Sample
from ngc_engine.inference.leads import Timescale, timing_in_words
from ngc_engine.inference.leads.own_lags import is_overdifferenced, standard_scores
from ngc_engine.inference.leads.responses import COVERAGE
from ngc_engine.network.sampling import sampled
from ngc_engine.phrases import counted, in_turn, listing
from ngc_engine.settings import Method

_SHORTEST_ERA = 36  # periods, beyond those that the controls take
_KINDS_OF_CHANGE = ("appeared", "faded", "grew", "reversed")
_CLEAR_T = 2
_POWER = 0.8  # at which a change counts as detectable
_TARGETS_A_TASK = 64
_MOST_WINDOWS = 200
_NAMED = 3


@dataclass(frozen=True)
class Dates:
    panel: Panel
    sample: Sample

    @cached_property
    def labels(self) -> list[str]:
        return labels_of(self.panel, self.panel.frame.index)

    @property
    def shortest(self) -> int:
        return _SHORTEST_ERA + 2 * len(self.sample.controls.T)

    @cached_property
    def possible(self) -> range:
        rows = self.sample.rows(1)
        if len(rows) < 2 * self.shortest:
            raise InputError(
                f"Two eras need {2 * self.shortest} usable periods, and the data have {len(rows)}. "
                "Widen the window, or skip less."
            )
        return range(rows[self.shortest - 1] + 1, rows[-self.shortest] + 1)

    def row_of(self, text: str) -> int:
        row, labels, possible = self.found(text), self.labels, self.possible
        if text == "auto":
            problem = "a search for the date finds false changes when a series' persistence shifts"
        elif row is None:
            problem = "it is not written like a period of the data"
        elif row == len(labels) or (row == 0 and text != labels[0]):
            problem = f"the data run from {labels[0]} to {labels[-1]}"
        elif row not in possible:
            era = "first" if row < possible[0] else "second"
            problem = f"the {era} era would have fewer than {self.shortest} usable periods"
        else:
            return row
        raise InputError(
            f"at cannot be {text!r}: {problem}. Choose from {labels[possible[0]]} to "
            f"{labels[possible[-1]]}."
        )

    def found(self, text: str) -> int | None:
        """The period in which `text` begins, or the next one that the data have."""
        index, frequency = self.panel.frame.index, self.panel.preparation.frequency
        if text in self.labels:
            return self.labels.index(text)
        if frequency == "undated":
            is_counted = index.dtype.kind in "iu" and re.fullmatch(r"-?\d{1,15}", text)
            return int(index.searchsorted(int(text))) if is_counted else None
        if re.fullmatch(r"\d{4}(-\d\d(-\d\d)?|-?[Qq][1-4])?", text):
            with suppress(ValueError):
                start = pd.DatetimeIndex([pd.Period(text).start_time])
                if frequency in MONTHS_IN:
                    start = period_starts(start, frequency)
                return int(index.searchsorted(start[0]))
        return None


@dataclass(frozen=True, repr=False, eq=False)
class ChangeResult:
    """See `ngc_engine.api.changes.Changes`, which is this with pictures."""

    table: pd.DataFrame
    tests: pd.DataFrame
    groups: pd.DataFrame
    at: str
    eras: tuple[str, ...]
    q: float
    detectable: float
    notes: tuple[str, ...]

    @property
    def p_value(self) -> float:
        """For no lead at all having changed, by Simes' rule."""
        return float(self.tests["q_value"].min())

    @property
    def by_target(self) -> pd.DataFrame:
        """The same for the leads into each target, the clearest first, with its q-value."""
        own = self.tests.groupby("target")["p_value"]
        p_values = own.agg(lambda p: design.q_values_of(p.to_numpy()).min()).sort_values()
        q_values = design.q_values_of(p_values.to_numpy())
        return p_values.reset_index().assign(q_value=q_values)


@dataclass(frozen=True)
class RollingSlope:
    table: pd.DataFrame  # slope, lower and upper, by each window's last period
    test: "pd.Series[float]"  # the pair's row of the tests
    window: int
    start: object  # of the second era, as the table's index has it


def kinds_of_change(slopes: Floats, errors: Floats) -> list[str]:
    """A description, from the two slopes in each row and whether each stands clear of zero."""
    (before, after), (was_clear, is_clear) = slopes.T, (np.abs(slopes) > _CLEAR_T * errors).T
    rules = {
        "reversed": (before * after < 0) & (was_clear == is_clear),
        "faded": np.where(before * after < 0, was_clear, np.abs(after) < np.abs(before)),
        "grew": was_clear,
    }
    return list(np.select(list(rules.values()), list(rules), "appeared").tolist())


def _unit_in_words(units: Units, is_restored: bool = False) -> str:
    """A source that was differenced once too often is tested with that difference undone."""
    differences = max(units.differences - is_restored, 0)
    return f"{units.unit}{('', ', change', ', change in the change')[differences]}"


def _group_counts(
    tests: pd.DataFrame, is_found: "pd.Series[bool]", groups: dict[str, str]
) -> pd.DataFrame:
    """The pairs of groups that have a change, those with most first."""
    ends = [tests[end].map(lambda n: groups.get(n, "No group")) for end in ("source", "target")]
    counts = is_found.groupby(ends).agg(changes="sum", pairs_tested="size")
    counts = counts[(counts["changes"] > 0) & bool(groups)]
    ranked: pd.DataFrame = counts.sort_values("changes", ascending=False, kind="stable")
    return ranked.rename_axis(["source_group", "target_group"]).reset_index()


@dataclass(frozen=True)
class ChangeModel:
    steps: Steps
    sample: Ref[Sample]
    names: tuple[str, ...]
    method: Method
    dates: Dates
    at: int  # the second era's first row
    pairs: Flags  # at [target, source], those that are tested
    found: step.Differences  # with an entry for each of those, row by row

    @classmethod
    @one_blas_thread()
    def of(cls, steps: Steps, panel: Ref[Panel], method: Method, at: str) -> "ChangeModel":
        method = only(method, "q", "controls", "skip", "sources", "targets")
        sample, names = sampled(steps, panel, method)
        dates, pairs = Dates(panel.load(), sample.load()), design.tested_pairs(names, method)
        row = dates.row_of(at)
        pairs = pairs & np.outer(*[_varies(dates.sample, row)] * 2)
        if not pairs.any():
            raise InputError(
                "Every pair has a series that is constant in one of the eras, so there is nothing "
                "to compare. Choose another date, or other series."
            )
        targets, sources = (np.flatnonzero(pairs.any(axis=axis)).tolist() for axis in (1, 0))
        chunks = [targets[part.start : part.stop] for part in halved(len(targets), _TARGETS_A_TASK)]
        every = joined(steps.map(step.slope_differences, chunks, sources, sample, row))
        tested = pairs[np.ix_(targets, sources)]
        found = step.Differences(*(values[tested] for values in vars(every).values()))
        return cls(steps, sample, names, method, dates, row, pairs, found)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The clearest first, each labelled by its place in `found`."""
        targets, sources = np.nonzero(self.pairs)
        found, names = self.found, np.array(self.names, dtype=object)
        sample, units = self.dates.sample, [units_of(self.dates.panel, name) for name in names]
        restored = is_overdifferenced(standard_scores(sample.values, sample.kept))
        ratios = self._spreads[targets] / self._spreads[sources]
        columns = {
            "source": names[sources],
            "target": names[targets],
            "before": found.slopes[:, 0] * ratios,
            "after": found.slopes[:, 1] * ratios,
            "t": found.t,
            "p_value": found.p_values,
            "q_value": design.q_values_of(found.p_values),
            "change": kinds_of_change(found.slopes, found.errors),
            "timing": np.array(timing_in_words(self._timescale), dtype=object)[found.shapes],
            "source_unit": np.array(list(map(_unit_in_words, units, restored)))[sources],
            "target_unit": np.array(list(map(_unit_in_words, units)))[targets],
            "source_move": self._spreads[sources],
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
            groups=_group_counts(tests, tests["q_value"] <= q, groups),
            at=labels[self.at],
            eras=(f"{labels[0]} to {labels[self.at - 1]}", f"{labels[self.at]} to {labels[-1]}"),
            q=q,
            detectable=self._detectable(),
            notes=self._notes(),
        )

    @one_blas_thread()
    def rolling(self, pair: tuple[str, ...], window: int | None) -> RollingSlope:
        """The windows step back from the last period, so that the newest data are always used."""
        tests, index, shortest = self.tests, self.dates.panel.frame.index, self.dates.shortest
        if pair:
            design.name_mask(self.names, pair)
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
        place = tests.index[0]
        target, source = np.argwhere(self.pairs)[place].tolist()
        every = math.ceil((len(index) - window + 1) / _MOST_WINDOWS)
        stops = list(range(len(index), window - 1, -every))[::-1]
        asked = self.at, (source, target), int(self.found.shapes[place]), window, stops
        fitted = self.steps.run(step.rolling_slopes, self.sample, *asked).load()
        slopes, errors = fitted.T * (self._spreads[target] / self._spreads[source])
        margins = ndtri((1 + COVERAGE) / 2) * errors
        columns = {"slope": slopes, "lower": slopes - margins, "upper": slopes + margins}
        table = pd.DataFrame(columns, index[np.array(stops) - 1])
        return RollingSlope(table, tests.iloc[0], window, index[self.at])

    @cached_property
    def _timescale(self) -> Timescale:
        return step.shared_timescale(step.eras_of(self.dates.sample, self.at))

    @cached_property
    def _spreads(self) -> Floats:
        """Each series' standard deviation, in the units that people quote."""
        sample, panel = self.dates.sample, self.dates.panel
        factors = [units_of(panel, name).factor for name in self.names]
        return np.asarray(design.standardise(sample.values[sample.kept])[1] * factors)

    def _detectable(self) -> float:
        """For the median pair, a lone change in the first lag's slope that would be found."""
        shapes = self._timescale.level + 1 + bool(self._timescale.delays)
        needed = self.method.q / (len(self.found.t) * shapes)
        return float((ndtri(_POWER) - ndtri(needed / 2)) * np.median(self.found.noise))

    def _notes(self) -> tuple[str, ...]:
        method, notes = self.method, []
        asked = design.tested_pairs(self.names, method)
        is_left_out = (asked | asked.T).any(axis=0) & ~_varies(self.dates.sample, self.at)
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
    before, after = sample.values[rows[rows < at]], sample.values[rows[rows >= at]]
    return ~(design.is_flat(before) | design.is_flat(after))


def finding(result: ChangeResult) -> str:
    among = f"among {counted(len(result.tests), 'pair')} at q = {100 * result.q:g}%"
    if result.table.empty:
        return f"There is no evidence that a lead changed at {result.at}, {among}."
    counts = result.table["change"].value_counts()
    kinds = [f"{counts[kind]:,} {kind}" for kind in _KINDS_OF_CHANGE if kind in counts]
    return (
        f"{counted(len(result.table), 'lead')} changed at {result.at}, {among}: {in_turn(kinds)}."
    )


def details(result: ChangeResult, words: Mapping[str, str]) -> list[str]:
    lines = [
        f"The eras are {result.eras[0]} and {result.eras[1]}.",
        f"That no lead at all changed has a p-value of {result.p_value:.2g}.",
    ]
    if len(result.groups):
        gathered = [
            f"from {source} to {target} ({count:,} of {counted(tested, 'pair')})"
            for source, target, count, tested in result.groups.head(_NAMED).to_numpy()
        ]
        lines.append(f"Most changes are in leads {in_turn(gathered)}.")
    clearest = result.table.drop_duplicates("target").head(_NAMED)
    lines += [_in_words(row, words) for _, row in clearest.iterrows()]
    if len(result.table):
        lines.append("These pairs were chosen for their large differences, so those lean high.")
    lines.append(
        "Smaller changes could have been missed. For a typical pair, a lone change is found "
        f"{_POWER:.0%} of the time once its slope moves by {result.detectable:.2f} of the target's "
        "standard deviations for one of the source's."
    )
    return [*lines, *result.notes]


def _in_words(test: "pd.Series[Any]", words: Mapping[str, str]) -> str:
    source, target = (words.get(test[end], test[end]) for end in ("source", "target"))
    before, after = (slope(test[era] * test["source_move"]) for era in ("before", "after"))
    return (
        f"The lead of {source} on {target} {test['change']}. A typical rise in the first was "
        f"followed {test['timing']} by {before} in the second, and in the later era by {after} "
        f"({test['target_unit']})."
    )


def slope(value: float) -> str:
    if not 1e-9 < abs(value) < 1e12:
        return f"{value:+.2g}"
    return np.format_float_positional(value, 2, False, False, "-", sign=True)

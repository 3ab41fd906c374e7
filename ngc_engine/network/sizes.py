"""The sizes of leads, in the units that people quote."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.data.panel.model import PERCENT, Panel, Units, units_of
from ngc_engine.data.reading.frequency import period_labels
from ngc_engine.errors import InputError
from ngc_engine.execution import Ref, Steps, halved, joined
from ngc_engine.inference.design import Sample
from ngc_engine.inference.leads import acting_horizons, responses, timescale_of
from ngc_engine.inference.leads.own_lags import NullEquations
from ngc_engine.legacy import first_sizes

_PAIRS_A_TASK = 400
_AS_ONE = "The two move almost as one, so the source has no surprise with the target held fixed."
_FORESEEN = "The target's past foretells nearly all of the source's surprises."


@dataclass(frozen=True)
class Sizer:
    """Makes the table of responses, for any pairs of one panel."""

    steps: Steps
    sample: Ref[Sample]
    panel: Panel
    names: Sequence[str]

    def table(self, leads: pd.DataFrame, horizon: int | None = None) -> pd.DataFrame:
        """A row for each of `leads` and each horizon up to `horizon`, or a year.

        A pair that is no lead has a blank timing and a t of 0.
        """
        longest, pairs = self._longest(horizon), self._pairs(leads)
        sizes = responses.Sizes(*np.empty((2, 0)), *np.empty((4, 0, longest)))
        if pairs:
            chunks = [pairs[part.start : part.stop] for part in halved(len(pairs), _PAIRS_A_TASK)]
            shared = self.sample, [each.differences for each in self._units], longest
            sizes = joined(self.steps.map(responses.sizes_of, chunks, *shared))
        ends = np.repeat(np.reshape(pairs, (-1, 2)), longest, axis=0)
        horizons = np.tile(np.arange(1, longest + 1), len(pairs))
        held = sizes.effects.ravel(), sizes.margins.ravel(), sizes.moves.repeat(longest)
        table, factors = self._in_units(np.column_stack([ends, horizons, *held]))
        totals, margins = factors * sizes.totals.ravel(), factors * sizes.total_margins.ravel()
        return table.assign(
            total=totals,
            total_lower=totals - margins,
            total_upper=totals + margins,
            same_period=factors * sizes.same_period.repeat(longest),
            quoted=horizons == self._quoted(leads, sizes).repeat(longest),
            reason=np.select([np.isnan(totals), table["effect"].isna()], [_FORESEEN, _AS_ONE], ""),
        )

    def first_table(self, findings: pd.DataFrame) -> pd.DataFrame:
        pairs = self._pairs(findings.groupby("target").head(first_sizes.FINDINGS_SIZED))
        differences = [each.differences for each in self._units]
        rows = self.steps.run(first_sizes.first_sizes, pairs, self.sample, differences)
        return self._in_units(rows.load())[0]

    def latest(self, leads: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
        """Each source's last surprise, and what its last few have yet to pass on.

        That is the target's further move by the lead's quoted horizon. `table` has the responses.
        """
        sample, pairs = self.sample.load(), self._pairs(leads)
        rows = leads[["source", "target"]].merge(table[table["quoted"]])
        surprises = responses.latest_surprises(sample, [source for source, _ in pairs])
        labels = period_labels(self.panel.frame.index, self.panel.preparation.frequency)[::-1]
        guessed = {
            (c.series, c.period) for c in self.panel.preparation.filled if c.reason != "episode"
        }
        totals, found = table.groupby(["source", "target"])["total"].agg(list), []
        for (source, _), own, row in zip(pairs, surprises, rows.to_dict("records"), strict=True):
            is_published = [(row["source"], period) not in guessed for period in labels[: len(own)]]
            is_seen = sample.kept[::-1][: len(own)] & is_published
            own, last = own * is_seen * self._units[source].factor, int(is_seen.argmax())
            path = np.array([row["same_period"], *totals[row["source"], row["target"]]])
            ages = np.arange(row["horizon"])
            still = path.take(ages + row["horizon"], mode="clip") - path[ages]
            surprise = own[last] if is_seen.any() else np.nan
            if row["move_unit"] == PERCENT:  # a large jump is far from its logarithm
                surprise = 100 * np.expm1(surprise / 100)
            found.append((surprise, labels[last], own[ages] @ still / row["move"]))
        news = pd.DataFrame(found, columns=["surprise", "surprise_period", "to_come"])
        news = news.astype({"surprise": float, "surprise_period": "str", "to_come": float})
        return news.join(rows[["horizon", "move_unit", "unit"]])

    @cached_property
    def _units(self) -> list[Units]:
        return [units_of(self.panel, name) for name in self.names]

    def _pairs(self, leads: pd.DataFrame) -> list[tuple[int, int]]:
        ends = (
            pd.Index(self.names).get_indexer(pd.Index(leads[end])) for end in ("source", "target")
        )
        return list(zip(*(each.tolist() for each in ends), strict=True))

    def _longest(self, horizon: int | None) -> int:
        equations = NullEquations(self.sample.load())
        most = responses.longest_horizon(equations)
        horizon = min(equations.timescale.reach, most) if horizon is None else horizon
        if (
            isinstance(horizon, bool)
            or not isinstance(horizon, Integral)
            or not 0 < horizon <= most
        ):
            raise InputError(
                f"horizon cannot be {horizon!r}. With these data, give a whole number from 1 to "
                f"{most}."
            )
        return int(horizon)

    def _in_units(self, rows: Floats) -> tuple[pd.DataFrame, Floats]:
        """From source, target, horizon, effect, margin and move; and each row's factor."""
        sources, targets, horizons = rows[:, :3].astype(np.int64).T
        factors = np.array([each.factor for each in self._units])
        words = pd.Index([each.unit for each in self._units])
        effects, margins = rows[:, 3:5].T * factors[targets]
        table = {
            "source": pd.Index(self.names)[sources],
            "target": pd.Index(self.names)[targets],
            "horizon": horizons,
            "effect": effects,
            "lower": effects - margins,
            "upper": effects + margins,
            "unit": words[targets],
            "move": rows[:, 5] * factors[sources],
            "move_unit": words[sources],
        }
        return pd.DataFrame(table), factors[targets]

    def _quoted(self, leads: pd.DataFrame, sizes: responses.Sizes) -> Integers:
        """Of the horizons at which each lead acts, that whose band lies furthest its way.

        A response that is then still building is followed for as long as its band moves out.
        """
        acting = acting_horizons(timescale_of(self.sample.load()))
        horizons = np.arange(1, sizes.totals.shape[1] + 1)
        acts = [np.isin(horizons, acting.get(timing, ())) for timing in leads["timing"]]
        signs = np.sign(leads["t"].to_numpy(float))[:, None]
        clearness = np.where(signs, signs * sizes.totals, np.abs(sizes.totals))
        clearness -= sizes.total_margins
        best = np.lexsort((clearness, np.reshape(acts, clearness.shape)))[:, -1:]
        builds = np.diff(clearness, append=-np.inf) > 0
        return np.asarray(horizons[np.argmax((horizons > best) & ~builds, axis=1)])

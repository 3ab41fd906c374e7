"""The steps of a table of spillovers in order, and the result with names and in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.analyses.published_levels import Origin, history_of
from ngc_engine.analyses.spillovers import var as step
from ngc_engine.analyses.spillovers.var import SPARE_PERIODS, total_of, variance_shares
from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import Panel, units_of, unscaled
from ngc_engine.errors import MAX_RESPONSES, MIN_PERIODS, InputError
from ngc_engine.execution import Ref, Steps, chunked, joined, only
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference.design import Sample, name_mask
from ngc_engine.inference.graph import Graph
from ngc_engine.network.sampling import sampled
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import SpilloverOptions

_UNGROUPED = "No group"
_NAMED = 3
_PERIODS_A_REGRESSOR = 10  # from here auto takes least squares
_OVERFITTED = 3
_USUAL_WINDOW = 200
_WINDOWS_A_TASK = 10
_TAILS = (0.05, 0.95)
_NOTABLE_FLOOR = 5  # percent

CAVEAT = (
    "These are estimates with no error control, unlike the arrows. They count what moves together "
    "within a period, and do not show what causes what."
)
LASSO_BANDS = (
    "The bands of the responses take the lasso's choice and shrinkage of coefficients as given, so "
    "they are too narrow."
)


@dataclass(frozen=True, repr=False, eq=False)
class SpilloverResult:
    """See `ngc_engine.api.spillovers.Spillovers`, which is this with pictures."""

    table: pd.DataFrame
    total: float
    nodes: pd.DataFrame
    groups: pd.DataFrame
    responses: pd.DataFrame
    options: SpilloverOptions
    notes: tuple[str, ...]
    _scales: Floats
    _membership: Mapping[str, str]

    @property
    def pairwise(self) -> pd.DataFrame:
        """What each column sends to each row, less what it gets back. Columns sum to `net`."""
        return self.table - self.table.to_numpy().T


@dataclass(frozen=True)
class Rolling:
    table: pd.DataFrame  # total and explosive, by each window's last period
    flows: pd.DataFrame  # by the same periods; columns are to_others, from_others or net, by series
    window: int
    step: int
    notes: tuple[str, ...]


def _flows_of(table: pd.DataFrame) -> pd.DataFrame:
    """Plain sums without the diagonal."""
    across = table.mask(np.eye(len(table), dtype=bool), 0.0)
    sent, received = across.sum(axis="index"), across.sum(axis="columns")
    return pd.DataFrame({"to_others": sent, "from_others": received, "net": sent - received})


def _group_flows(table: pd.DataFrame, membership: Mapping[str, str]) -> pd.DataFrame:
    """What crosses each group's border; no rows if no series has a group."""
    labels = np.array([membership.get(name) or _UNGROUPED for name in table.index], dtype=object)
    flows = _flows_of(table.groupby(labels).sum().T.groupby(labels).sum().T).rename_axis("group")
    return flows if (labels != _UNGROUPED).any() else flows.iloc[:0]


@dataclass(frozen=True)
class SpilloverModel:
    """One VAR's settings, for the whole sample and for its windows."""

    steps: Steps
    panel: Panel
    sample: Ref[Sample]
    names: tuple[str, ...]
    method: Method
    lags: int
    options: SpilloverOptions
    stored: Ref[Panel]
    origin: Origin | None

    @classmethod
    @one_blas_thread()
    def of(
        cls,
        steps: Steps,
        panel: Ref[Panel],
        method: Method,
        options: SpilloverOptions,
        origin: Origin | None,
    ) -> "SpilloverModel":
        method = only(method, "lags", "max_lags", "controls", "skip")
        method = method.model_copy(update={"lags": options.lags or method.lags})
        sample, names = sampled(steps, panel, method)
        name_mask(names, [options.shock] if options.shock else [])
        if options.horizon * len(names) ** 2 > MAX_RESPONSES:
            raise InputError(
                f"{len(names):,} series with horizon {options.horizon} give more than "
                f"{MAX_RESPONSES:,} responses. Use fewer series or a shorter horizon."
            )
        lags, estimator = Graph(steps, sample, names, method).lags, options.estimator
        if estimator == "auto":
            is_long = len(sample.load().rows(lags)) >= _PERIODS_A_REGRESSOR * lags * len(names)
            estimator = "ols" if is_long else "lasso"
        options = options.model_copy(update={"lags": lags, "estimator": estimator})
        return cls(steps, panel.load(), sample, names, method, lags, options, panel, origin)

    @one_blas_thread()
    def whole(self) -> SpilloverResult:
        fitted = self.sample, self.names, self.lags, self._fitting()
        found = self.steps.run(step.variance_decomposition, *fitted).load()
        shares = variance_shares(found.responses)
        receivers, senders = (pd.Index(self.names, name=side) for side in ("receiver", "sender"))
        table = pd.DataFrame(shares, receivers, senders)
        rows = pd.MultiIndex.from_product(
            [range(self.options.horizon), self.names], names=["horizon", "receiver"]
        )
        responses = (found.responses * found.scales[:, None]).reshape(len(rows), -1)
        return SpilloverResult(
            table=table,
            total=total_of(shares),
            nodes=_flows_of(table).rename_axis("series"),
            groups=_group_flows(table, self.panel.groups),
            responses=pd.DataFrame(responses, rows, senders),
            options=self.options,
            notes=self._notes(found.periods),
            _scales=found.scales,
            _membership=self.panel.groups,
        )

    @one_blas_thread()
    def rolling(self, window: int | None, every: int | None) -> Rolling:
        """The windows step back from the last period, so that the newest data are always used."""
        periods, window = len(self.panel.frame), self._window(window)
        affordable = max(min(5_000 // (len(self.names) * self.lags), 400), 10)  # windows
        every = every or math.ceil((periods - window + 1) / affordable)
        stops = range(periods, window - 1, -every)[::-1]
        chunks = [
            range(stops[part.start], stops[part.stop - 1] + 1)
            for part in chunked(len(stops), _WINDOWS_A_TASK, most=16)
        ]
        options = self._fitting().model_copy(update={"window": window})
        fitted = self.sample, self.names, self.lags, options
        found = joined(self.steps.map(step.rolling_totals, chunks, every, *fitted))
        columns = {"total": found.totals, "explosive": found.explosive}
        table = pd.DataFrame(columns, self.panel.frame.index[np.array(stops) - 1])
        sent, received = found.flows.swapaxes(0, 1)
        flows = {"to_others": sent, "from_others": received, "net": sent - received}
        series = pd.Index(self.names, name="series")
        by_series = {name: pd.DataFrame(each, table.index, series) for name, each in flows.items()}
        notes = []
        if refusals := found.refusals.tolist():
            notes.append(
                f"{len(refusals)} of {counted(len(table), 'window')} could not be fitted, and are "
                f"left empty. In the first: {refusals[0]}"
            )
        if explosive := int(table["explosive"].sum()):
            notes.append(
                f"The fit is explosive in {explosive} of {counted(len(table), 'window')}, which "
                "overstates their totals. A longer window may help."
            )
        return Rolling(table, pd.concat(by_series, axis="columns"), window, every, tuple(notes))

    @one_blas_thread()
    def cumulated(self, shock: str, draws: int) -> pd.DataFrame:
        """Each series' level after `shock`. Every draw is summed before the band is taken."""
        name_mask(self.names, [shock])
        options = self._fitting().model_copy(update={"shock": shock, "draws": draws})
        plain = self.steps.run(unscaled, self.stored)
        history = history_of(self.steps, plain, self.names, self.origin)
        sample = sampled(self.steps, plain, self.method)[0]
        sample = self.steps.run(step.once_differenced, sample, history)
        drawn = self.steps.run(step.bootstrapped_responses, sample, self.names, self.lags, options)
        panel, was_twice = plain.load(), history.load().differences == 2
        units = [units_of(panel, name) for name in self.names]
        sums = np.array([unit.differences for unit in units]) - was_twice
        paths = drawn.load() * [unit.factor for unit in units]
        for done in range(sums.max()):
            paths = np.where(sums > done, paths.cumsum(axis=1), paths)
        lower, upper = np.quantile(paths[1:], _TAILS, axis=0, method="weibull")
        columns = {"effect": paths[0], "lower": lower, "upper": upper}
        steps = range(options.horizon)
        rows = pd.MultiIndex.from_product([self.names, steps], names=["series", "horizon"])
        table = pd.DataFrame({name: each.T.ravel() for name, each in columns.items()}, rows)
        return table.assign(unit=np.repeat([u.unit for u in units], len(steps)))

    def _fitting(self) -> SpilloverOptions:
        return only(self.options, "horizon", "identification", "estimator")

    def _window(self, asked: int | None) -> int:
        sample, series = self.sample.load(), len(self.names)
        needed = MIN_PERIODS
        if self.options.estimator == "ols":
            needed = max(needed, series * self.lags + SPARE_PERIODS + 1)
        periods = len(sample.values)
        needed = min(needed + self.lags + sample.controls.shape[1] * (self.lags + 1), periods)
        if asked is None:
            # Cholesky needs a period more for each series, and the lasso spends some of its own.
            ample = 2 * (needed + series * (self.options.identification == "cholesky"))
            return min(max(min(_USUAL_WINDOW, periods // 2), ample), periods)
        if not needed <= asked <= periods:
            raise InputError(
                f"window cannot be {asked}: this VAR needs {needed} periods, and the data have "
                f"{periods}. Choose a window in that range."
            )
        return asked

    def _notes(self, periods: int) -> tuple[str, ...]:
        series, method, notes = len(self.names), self.method, []
        # Each of the N - 1 chance correlations of a shock adds 1 / T to its row.
        floor = 100 * (series - 1) / (periods + series - 1)
        if self.options.identification == "cholesky":
            notes.append("Cholesky gives the series that come first the credit for shared shocks.")
        elif floor >= _NOTABLE_FLOOR:
            notes.append(
                f"By chance alone, {series} unrelated series of {periods} periods would give a "
                f"total of {floor:.0f}% or more."
            )
        if self.options.estimator == "ols" and periods < _OVERFITTED * series * self.lags:
            notes.append(
                f"Least squares fits {series * self.lags} coefficients to {periods} periods, so "
                "much of the table is noise. Prefer the estimator lasso."
            )
        if method.controls:
            notes.append(
                f"The controls ({listing(method.controls)}) are held fixed, and send nothing."
            )
        if method.skip:
            notes.append(f"Skipped periods ({listing(method.skip)}) are not fitted.")
        return tuple(notes)


def finding(result: SpilloverResult) -> str:
    return (
        f"Other series' shocks account for {result.total:.1f}% of the variance of forecast errors "
        f"{counted(result.options.horizon, 'period')} ahead."
    )


def model_of(result: SpilloverResult) -> str:
    options = result.options
    estimator = "least squares" if options.estimator == "ols" else "the lasso"
    shocks = "Cholesky" if options.identification == "cholesky" else "generalized"
    return f"VAR({options.lags}) by {estimator}, {shocks} shocks, horizon {options.horizon}"


def leaders(result: SpilloverResult) -> str:
    net = result.nodes["net"]
    senders, receivers = net[net > 0].nlargest(_NAMED), net[net < 0].nsmallest(_NAMED)
    if senders.empty or receivers.empty:
        return "Every series sends as much as it receives."
    return f"The largest net senders: {_named(senders)}. Net receivers: {_named(receivers)}."


def _named(net: "pd.Series[float]") -> str:
    return listing(f"{name} ({points:+.1f})" for name, points in net.items())

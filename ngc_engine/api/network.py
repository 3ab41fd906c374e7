"""The library's doors to a network: discover it, load the pipeline's data, or open a run."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, get_origin

import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.api.inputs import method_among, note_provenance, to_panel, with_earlier, with_origin
from ngc_engine.data.panel.frames import described_frame
from ngc_engine.data.sources import registry
from ngc_engine.data.sources.preparing import prepare
from ngc_engine.environment import usable_cores
from ngc_engine.errors import InputError, NotPublishedError
from ngc_engine.execution.runner import Runner, Threads
from ngc_engine.network import ARROWS, GROUP_ARROWS, LEADS
from ngc_engine.network.estimation import estimate_lazily
from ngc_engine.network.result import Result, descriptions_of, findings_of
from ngc_engine.network.search import series_named
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.report import notebook
from ngc_engine.report.figures.scene import Part
from ngc_engine.report.text import data_notes, wording
from ngc_engine.report.text.leads import briefing_of, response_of
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import (
    PROCEDURES,
    ETransform,
    LassoPenalty,
    Method,
    Multiplier,
    NullSet,
    Preset,
    Procedure,
    Selection,
    Settings,
    StandardError,
    validated,
)
from ngc_engine.updates.status import screened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLE = "Granger-causal network"
_DEFAULT = Method()


class Network(Result):
    """A Granger-causal network, as `discover` and `open_run` return it.

    An arrow runs from `source`, whose past predicts, to `target`.

    Attributes:
        tests: every hypothesis, as source, target, lag, estimate, std_error, t and p_value, with
            a true/false column for each procedure that was computed. The size to quote is effect,
            by least squares, with its 90% interval in effect_lower and effect_upper.
        nodes: every series, with its group, the number of others it predicts or follows, the
            own lags that the robust procedure gave it, and its transformation in words.

    `leads`, `edges`, `group_edges` and `same_period` each have their own q. No guarantee covers
    their union.
    """

    def summary(self) -> str:
        """What was found, the strongest links and any warnings, as text."""
        return notebook.text_summary(self)

    def briefing(self, target: str) -> str:
        """What leads a series, how early and by how much. `target` is a name, or plain words."""
        return notebook.Text(briefing_of(self, self._named(target)))

    def response(self, source: str, target: str, horizon: int | None = None) -> pd.DataFrame:
        """How much higher the target's level is, 1 to `horizon` periods after the source rose.

        Quote `total`, whose 90% band is `total_lower` to `total_upper`. The source rises by a
        typical surprise, one standard deviation. `attrs` has that `move` and its `move_unit`, the
        target's `unit`, the total in the `same_period` as the surprise, and a sentence, `in_words`.
        `horizon` is a year if left out.

        `effect`, from `lower` to `upper`, holds the target fixed in the period of the surprise. It
        is NaN where the two move almost as one, and `attrs["reason"]` then says so.

        It describes what followed, not what a policy would cause. A pair that was chosen for being
        a lead has a size that leans high.
        """
        return response_of(self, self._named(source), self._named(target), horizon)

    def _named(self, query: object) -> str:
        return series_named(str(query), descriptions_of(self))

    def plot(
        self,
        title: str = _TITLE,
        *,
        series: str | Iterable[str] | None = None,
        top: int | None = None,
        groups: bool = False,
        paper_only: bool = True,
        same_period: bool = False,
        unlinked: bool = False,
        leads: bool = False,
        main: bool = False,
    ) -> "Figure":
        """Draw the network. A notebook shows the figure; a script can `savefig` or `plt.show`.

        Args:
            series: draw only the links to or from these series, or with `groups` their groups.
            top: draw only this many links, the strongest.
            groups: draw the group arrows instead.
            paper_only: draw, faintly, the arrows that only the paper's procedure finds.
            same_period: add the same-period links.
            unlinked: name the series that have no link, too.
            leads: draw the strongest leads instead, or those into `series`.
            main: draw the network of main leads instead.
        """
        if main and (series or top or groups or same_period or unlinked or leads):
            raise InputError(
                "main=True draws every main lead. For a part, give leads=True instead."
            )
        if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
            raise InputError(f"top cannot be {top!r}. Give a number of links, such as top=30.")
        if leads and (groups or same_period or unlinked):
            raise InputError("leads=True goes with series and top only. Draw the others apart.")
        wanted = {"leads": leads or main, "group_edges": groups, "same_period": same_period}
        for name, is_wanted in wanted.items():
            if is_wanted and getattr(self, name) is None:
                raise InputError(f"This run has no {name}. Run the analysis again to get them.")
        part = Part(self._known(series, in_words=leads), top, paper_only, same_period, unlinked)
        if main:
            return notebook.plot(
                self, "Main leads" if title == _TITLE else title, replace(part, main=True), LEADS
            )
        if leads:  # which are never called causal
            return notebook.plot(self, "Leads" if title == _TITLE else title, part, LEADS)
        return notebook.plot(self, title, part, GROUP_ARROWS if groups else ARROWS)

    def _known(self, series: str | Iterable[str] | None, in_words: bool) -> frozenset[str]:
        if series is None:
            return frozenset()
        is_many = isinstance(series, Iterable) and not isinstance(series, str)
        chosen = frozenset(map(self._named if in_words else str, series if is_many else [series]))
        names = list(self.nodes["name"])
        if unknown := sorted(chosen - set(names)):
            remedy = did_you_mean(unknown[0], names) or "See network.nodes for the names."
            raise InputError(f"The network has no series {listing(unknown)}. {remedy}")
        return chosen

    def __repr__(self) -> str:
        found = wording.found(self, wording.first_kind(self))  # plenty of arrows need no leads
        return f"<Network: {found}, {self.procedure} procedure, q = {self.q:g}>"

    def _repr_html_(self) -> str:
        return notebook.html_summary(self)


def public(result: Result) -> Network:
    network = Network.__new__(Network)
    vars(network).update(vars(result))
    return network


def discover(
    frame: pd.DataFrame | ArrayLike,
    lags: int | Literal["auto"] = _DEFAULT.lags,
    q: float = _DEFAULT.q,
    procedure: Procedure | None = None,
    draws: int = _DEFAULT.draws,
    seed: int = _DEFAULT.seed,
    preset: Preset | None = _DEFAULT.preset,
    *,
    sources: str | Iterable[str] | None = None,
    targets: str | Iterable[str] | None = None,
    groups: Mapping[str, str] | None = None,
    own_history: int | Literal["auto"] = _DEFAULT.own_history,
    controls: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    max_lags: int = _DEFAULT.max_lags,
    multiplier: Multiplier = _DEFAULT.multiplier,
    null_set: NullSet = _DEFAULT.null_set,
    standard_error: StandardError = _DEFAULT.standard_error,
    e_transform: ETransform = _DEFAULT.e_transform,
    clime_penalty: float | Literal["auto"] = "auto",
    clime_cap: int | Literal["auto"] = _DEFAULT.clime_cap,
    rare_event_guard: bool = _DEFAULT.rare_event_guard,
    lasso_penalty: LassoPenalty = "auto",
    clime_pivots: int | Literal["auto"] = "auto",
) -> Network:
    """Find which series predict which, keeping the expected share of false links at `q`.

    Args:
        frame: stationary series without gaps: a pandas, polars or Arrow table, a dict of series,
            or an array, whose columns are named y0, y1, and so on. Dates, in the index or in a
            column, put the rows in order. Without dates, the oldest row comes first.
        lags: the order of the VAR, or "auto" to choose one up to `max_lags`.
        procedure: "robust", or "asymptotic", "bootstrap" or "ebh" from Uematsu and Yamagata. Left
            out, all four are computed, and "robust" gives the edges ("bootstrap" under `preset`).
        draws, seed, multiplier, null_set: the bootstrap's settings.
        preset: "paper" symmetrises CLIME, runs it on covariances and also tests own lags.
            "replication" adds the tuning that reproduces the paper's tables.
        lasso_penalty, clime_penalty, clime_pivots: that tuning, for the paper's procedures. "auto"
            is "bic", 0.1 and 0, which sets no limit. Under "replication" it is "cv", with folds
            from `seed`, 0.6 sqrt(log p / T), and 49.
        sources, targets: test only links from, or to, these series. All series stay in the model.
        groups: each series' group. A frame from `load` brings its own.
        own_history: the own lags that "robust" gives each target: "auto", or a number. With 0 it
            has only those of the VAR.
        controls: series that enter every equation unpenalised, at lags 0 to `lags`, and are
            neither tested nor drawn.
        skip: periods whose values are not used, such as "2020-03:2020-12".
        clime_cap: the most entries in a CLIME column. "auto" caps them only with over 1.5
            regressors a period. 0 puts no bound on the work, which can take many minutes.
        rare_event_guard: keeps "robust", group arrows and same-period links to `q` on rare events
            and step dummies. Turn it off only to repeat a result from before it existed.

    Raises:
        InputError: naming the series or setting that cannot be used.

    Warns:
        UserWarning: if rows were sorted, a column was not taken as a series, the calendar has
            holes, a series trends, has a strong cycle or is a sum of others, or more than `q` of
            the links may be false, because of the paper's fallback threshold or of series that
            seldom move.
    """
    method = method_among(locals())
    panel, origin = with_origin(to_panel(frame, method, groups), frame)
    is_named = procedure in PROCEDURES
    procedures = [method.procedure] if is_named else PROCEDURES
    network = public(
        estimate_lazily(panel, method, procedures, partial(with_earlier, panel, origin))
    )
    for note in findings_of(network).notes:
        if (
            note.topic in ("threshold", "rare", "data") and note.warning
        ):  # a script never sees the summary
            warnings.warn(note.text, stacklevel=2)
    return network


def load(source: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """The prepared panel that `ngcflow run` would estimate, ready for `discover`.

    Files and seasonal adjustments are shared with the pipeline's store. `frame.attrs["notes"]`
    says what was filled, dropped and trimmed.

    Args:
        source: sample, simulated, fred-md, fred-qd, uk-hpi, fred, or the path of a table.
        options: the data options of `ngcflow run`, such as vintage, file, start, end and last,
            and preset. `codes` and `groups` may be dicts, and
            `codes="auto"` chooses by unit-root tests. `add` is the path of a table, or several,
            whose series are joined to the source's.

    Raises:
        InputError: with the message that the command line gives.

    Warns:
        UserWarning: for each reason to doubt the data.
    """
    given = {name: _as_typed(name, value) for name, value in options.items() if value is not None}
    preset = given.pop("preset", None)
    selection = validated(Selection, given | {"source": _as_typed("source", source)})
    settings, workspace = validated(Settings, dict(selection, preset=preset)), Workspace.current()
    try:
        fetched = screened(registry.fetch(settings, workspace.vintages), workspace)
    except NotPublishedError as failure:
        raise InputError(str(failure)) from None
    with Runner.on(workspace.cache, Threads(usable_cores())) as steps:
        panel = prepare(steps, fetched.inputs, settings, workspace.vintages).load()
    for text in (*fetched.notices, *panel.preparation.warnings):
        warnings.warn(text, stacklevel=2)
    frame = described_frame(panel)
    frame.attrs["notes"] = data_notes(panel.preparation)
    note_provenance(frame, panel, fetched.inputs, settings)
    return frame


def open_run(run: str | os.PathLike[str]) -> Network:
    """A published network, by its id, the start of its id, folder, manifest or SOURCE/latest."""
    if not isinstance(run, str | os.PathLike):
        raise InputError(f"run cannot be {run!r}. Give an id from ngcflow runs, or a run's folder.")
    return public(Workspace.current().find_run(os.fspath(run)).network())


def _as_typed(name: str, value: Any) -> Any:
    """Write a Python value as the command line would receive it."""
    field = Selection.model_fields.get(name)
    if field is None or get_origin(field.annotation) is not tuple:
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    if name == "add" and isinstance(value, pd.DataFrame | pd.Series):
        raise InputError(
            "add takes paths, so that the data can be stored and found again. Save the table "
            'first, as with mine.to_csv("mine.csv"), and give that path.'
        )
    if isinstance(value, Mapping):
        return [f"{key}:{item}" for key, item in value.items()]
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(item) for item in (value if is_many else [value])]

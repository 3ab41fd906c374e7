"""A study's steps in order, and its result in words."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine import months
from ngc_engine.analyses import published_levels as published
from ngc_engine.analyses.changes.graph import Dates
from ngc_engine.analyses.published_levels import Origin
from ngc_engine.analyses.study import projections
from ngc_engine.analyses.study.projections import ERAS, FIGURES, STRETCHES, Studied
from ngc_engine.data.panel.model import OWN_UNITS, PERCENT, POINTS, Panel, units_of
from ngc_engine.data.reading.frequency import MONTHS_IN
from ngc_engine.data.sources import preparing
from ngc_engine.errors import InputError
from ngc_engine.execution import Ref, Steps, only
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference.design import Sample, q_values_of, tested_pairs
from ngc_engine.inference.leads import timescale_for
from ngc_engine.inference.leads.testing import lead_tests
from ngc_engine.network.sampling import sampled
from ngc_engine.network.search import series_named
from ngc_engine.phrases import counted, in_turn, listing
from ngc_engine.report.text.leads import amount_in_words, gap_in_words, number_like
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import StudyOptions

_HORIZONS = {
    "daily": (1, 5, 20, 65, 260, 520, 780),
    "weekly": (1, 4, 13, 26, 52, 104, 156),
    "quarterly": (1, 2, 4, 8, 12),
    "annual": (1, 2, 3),
}
_USUAL_HORIZONS = (1, 3, 6, 12, 24, 36)
_LEVEL = 0.05
_SLOW_SOURCE, _SLOW_TARGET, _TIED_SHOCKS = 0.85, 0.45, 0.3  # past these, p-values are too small
_MOST_TOLD = 3
CHOSEN_BEFOREHAND = (
    "These p-values hold for a pair that was chosen beforehand, and not for one that was picked "
    "from the network. They show prediction, not cause."
)


@dataclass(frozen=True, repr=False, eq=False)
class StudyResult:
    """See `ngc_engine.api.studies.Study`, which is this with a picture and tables for a paper."""

    source: str
    targets: pd.DataFrame
    eras: dict[str, str]
    q: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    options: StudyOptions
    _rows: pd.DataFrame  # the table, always with target and q_value
    _words: Mapping[str, str]
    _period: str
    _span: int  # over which the source's change is taken, or 0 if it enters as it stands
    _source_unit: str
    _latest: tuple[str, float, float, float]  # the source's period, value, clipped value and mean


@one_blas_thread()
def study_of(
    steps: Steps,
    stored: Ref[Panel],
    method: Method,
    options: StudyOptions,
    origin: Origin | None,
    words: Mapping[str, str],
    lead_q_values: Mapping[tuple[str, str], float],
) -> StudyResult:
    """`lead_q_values` are those at hand. Any other is computed."""
    given = only(method, "controls", "skip")
    sample, names = sampled(steps, stored, given)
    source, targets = _named(stored.load(), names, options)
    q_values = _lead_q_values(steps, sample, names, method, source, targets, lead_q_values)
    notes = []
    if options.all_years or (origin and _needs_more_years(stored.load(), sample.load(), options)):
        stored = _every_year(steps, stored.load(), origin, [source, *targets, *method.controls])
        sample, names = sampled(steps, stored, given)
        notes.append("This uses every year that the source publishes, and not only the window.")
    panel, dates = stored.load(), Dates(stored.load(), sample.load())
    at, labels = dates.row_of(options.at) if options.at else None, dates.labels
    horizons = _horizons(options, panel.preparation.frequency, sample.load())
    if options.factors > len(names) - 2:
        raise InputError(f"factors cannot be {options.factors}. Use at most {len(names) - 2}.")
    history = published.history_of(steps, stored, (source, *targets), origin)
    shared = history, sample, [names.index(n) for n in (source, *targets)], horizons, at
    columns = range(1, len(targets) + 1)
    parts = steps.map(projections.pair_projections, columns, *shared, options.factors)
    made = dict(zip(targets, (part.load() for part in parts), strict=True))

    timescale, levels = timescale_for(panel.preparation.frequency), history.load()
    units = [units_of(panel, name).unit for name in (source, *targets)]
    units = np.where(levels.has_levels, units, OWN_UNITS).tolist()
    rows = _table(made, horizons)
    by_target = _by_target(rows, made, horizons, timescale.reach)
    values, clipped = made[targets[0]].source
    last = int(np.flatnonzero(np.isfinite(values))[-1])
    if pulled_in := int(np.sum(np.abs(values - clipped) > 0)):
        notes.append(f"The source's {counted(pulled_in, 'most extreme value')} were pulled in.")
    eras = {"all": f"{labels[0]} to {labels[-1]}"}
    if at:
        eras["before"] = f"{labels[0]} to {labels[at - 1]}"
        eras |= {"after": f"{labels[at]} to {labels[-1]}", "difference": "Later less earlier"}
    settled = {"source": source, "targets": tuple(targets), "horizons": tuple(horizons)}
    return StudyResult(
        source=source,
        targets=by_target.assign(unit=units[1:], lead_q_value=q_values),
        eras=eras,
        q=method.q,
        notes=(*notes, *_notes(rows, len(eras) * len(horizons) * len(targets), method, options)),
        warnings=tuple(_warnings(made, words)),
        options=options.model_copy(update=settled | {"at": at and labels[at]}),
        _rows=rows,
        _words={name: words.get(name, name) for name in (source, *targets)},
        _period=timescale.period,
        _span=projections.source_span(panel.preparation.frequency) if levels.differences[0] else 0,
        _source_unit=units[0],
        _latest=(labels[last], values[last], clipped[last], float(np.nanmean(clipped))),
    )


def _named(panel: Panel, names: Sequence[str], options: StudyOptions) -> tuple[str, list[str]]:
    described = {name: panel.descriptions.get(name, "") for name in names}
    source, targets = series_named(options.source, described), []
    for asked in options.targets:
        if asked == "all" and asked not in described:
            targets += [name for name in names if name != source]
        elif (target := series_named(asked, described)) == source:
            raise InputError(f"{source} is both the source and a target. Name different series.")
        else:
            targets.append(target)
    return source, list(dict.fromkeys(targets))


def _lead_q_values(
    steps: Steps,
    sample: Ref[Sample],
    names: tuple[str, ...],
    method: Method,
    source: str,
    targets: list[str],
    known: Mapping[tuple[str, str], float],
) -> list[float]:
    if all((source, target) in known for target in targets):
        return [known[source, target] for target in targets]
    tests = lead_tests(steps, sample, tested_pairs(names, method), method.q)
    column = q_values_of(tests.p_values)[:, names.index(source)]
    return [float(column[names.index(target)]) for target in targets]


def _needs_more_years(panel: Panel, sample: Sample, options: StudyOptions) -> bool:
    """Whether the window is too short for the first era."""
    dates = Dates(panel, sample)
    row = dates.found(options.at) if options.at else None
    with suppress(InputError):
        return row is not None and row < dates.possible[0]
    return row is not None


def _every_year(steps: Steps, panel: Panel, origin: Origin | None, names: list[str]) -> Ref[Panel]:
    """Prepared as the window was, from when the source and a target are both published."""
    frequency = panel.preparation.frequency
    if origin is None or frequency == "undated" or not set(names) <= set(panel.preparation.codes):
        raise InputError(
            "No earlier years of these series are known. Leave out all_years, or study a run or an "
            "unchanged frame from load."
        )
    levels = preparing.levels(origin.inputs, origin.settings, origin.store)[names].dropna()
    first = months.shifted(f"{levels.index[0]:%Y-%m}", 2 * MONTHS_IN.get(frequency, 1))
    window = {"start": min(first, f"{panel.frame.index[0]:%Y-%m}"), "last": None}
    settings = origin.settings.model_copy(update=window)
    return preparing.prepare(steps, origin.inputs, settings, origin.store)


def _horizons(options: StudyOptions, frequency: str, sample: Sample) -> list[int]:
    usual = _HORIZONS.get(frequency, _USUAL_HORIZONS)
    longest = min(max(len(sample.rows(1)) // (STRETCHES + 2), 1), usual[-1])
    if max(options.horizons, default=0) > longest:
        raise InputError(
            f"A horizon of {max(options.horizons)} is too long: a study reaches three years, and a "
            f"sixth of the {len(sample.values)} periods. Use at most {longest}."
        )
    return sorted(set(options.horizons)) or [horizon for horizon in usual if horizon <= longest]


def _table(made: Mapping[str, Studied], horizons: list[int]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([made, ERAS, horizons], names=["target", "era", "horizon"])
    figures = np.vstack([era for each in made.values() for era in each.figures.swapaxes(0, 1)])
    rows = pd.DataFrame(figures, index, list(FIGURES)).dropna().astype({"periods": int})
    if lacking := set(made) - set(rows.index.get_level_values("target")):
        raise InputError(
            f"Nothing can be measured for {listing(sorted(lacking))}: the two series share too few "
            "periods, or its own past holds all of the source. Choose another, or fewer factors."
        )
    q_values = rows.groupby("era")["p_value"].transform(lambda p: q_values_of(np.asarray(p, float)))
    return rows.assign(q_value=q_values).reset_index()


def simes(p_values: "pd.Series[float]") -> float:
    """One p-value for all the hypotheses together, which is the least of their q-values."""
    return float(q_values_of(np.asarray(p_values, float)).min())


def _by_target(
    rows: pd.DataFrame, made: Mapping[str, Studied], horizons: list[int], year: int
) -> pd.DataFrame:
    """Each is told of a year ahead, unless only another horizon shows what was found."""
    joint = rows.groupby(["target", "era"])["p_value"].agg(simes).unstack()
    joint = joint.reindex(index=list(made), columns=list(ERAS))
    usual, places = int(np.argmin(np.abs(np.subtract(horizons, year)))), {}
    for target, each in made.items():
        own = np.nan_to_num(each.figures[:, 0, FIGURES.index("p_value")], nan=1)
        is_elsewhere = own[usual] > _LEVEL >= joint["all"][target]
        places[target] = int(own.argmin()) if is_elsewhere else usual
    ratios, p_values = np.transpose([made[n].out_of_sample[at] for n, at in places.items()])
    columns = {
        "p_value": joint["all"],
        "q_value": q_values_of(joint["all"].to_numpy()),
        "p_value_difference": joint["difference"],
        "horizon": [horizons[place] for place in places.values()],
        "rmse_ratio": ratios,
        "p_value_forecasts": p_values,
    }
    return pd.DataFrame(columns).rename_axis("target").reset_index()


def _notes(rows: pd.DataFrame, asked: int, method: Method, options: StudyOptions) -> Iterator[str]:
    if len(rows) < asked:
        yield "Horizons for which an era has too few periods are left out."
    if np.isinf(rows["lower"]).any():
        yield "Where a band has no bound, the data rule out no slope, and none is drawn."
    if options.at:
        yield "An outcome that spans the date counts in the whole sample, but in neither era."
    if options.factors:
        yield f"The past of {counted(options.factors, 'common factor')} is held fixed."
    if method.controls:
        yield f"The controls ({listing(method.controls)}) are held fixed."
    if method.skip:
        yield f"No outcome reaches into the skipped periods ({listing(method.skip)})."


def _warnings(made: Mapping[str, Studied], words: Mapping[str, str]) -> Iterator[str]:
    spots = {words.get(n, n): each.weak_spots for n, each in made.items()}
    spots = {name: each for name, each in spots.items() if each[0] > _SLOW_SOURCE}
    if slow := [name for name, each in spots.items() if each[1] > _SLOW_TARGET]:
        yield (
            f"The source and {listing(slow)} both move slowly. Such a pair passes by chance up to "
            "twice as often as its p-value says."
        )
    if tied := [name for name, each in spots.items() if abs(each[2]) > _TIED_SHOCKS]:
        yield (
            f"The source moves slowly, and its shocks go with those of {listing(tied)}. The slope "
            "is then biased, and its band holds the truth less often than it says."
        )


def p_in_words(value: float, letter: str = "p") -> str:
    return f"{letter} < 0.001" if value < 0.001 else f"{letter} = {value:.{2 + (value < 0.1)}f}"


def finding(result: StudyResult) -> str:
    source, targets, words = result._words[result.source], result.targets, result._words
    if len(targets) > 1:
        found = targets[targets["q_value"] <= result.q].sort_values("p_value")["target"]
        named = f": {listing(words[name] for name in found)}" if len(found) else ""
        return (
            f"{source} predicts {len(found)} of {len(targets)} series at q = {result.q:g}{named}."
        )
    target, p_value = words[targets["target"][0]], targets["p_value"][0]
    verb = "predicts" if p_value <= _LEVEL else "was not found to predict"
    return f"{source} {verb} {target} ({p_in_words(p_value)}, over all the horizons)."


def _one_unit(result: StudyResult) -> str:
    return {POINTS: "1 percentage point", OWN_UNITS: "1 unit"}.get(result._source_unit, "1%")


def rise_in_words(result: StudyResult) -> str:
    """What a slope is for."""
    over = f" over {counted(result._span, result._period)}" if result._span else ""
    return f"a rise of {_one_unit(result)}{over}"


def details(result: StudyResult) -> list[str]:
    told = result.targets.sort_values("p_value", kind="stable").head(_MOST_TOLD)
    lines = [line for row in told.to_dict("records") for line in _of_target(result, row)]
    return [*lines, *result.warnings, CHOSEN_BEFOREHAND, *result.notes]


def _of_target(result: StudyResult, facts: Mapping[Any, Any]) -> Iterator[str]:
    rows = result._rows[result._rows["target"] == facts["target"]]
    source, target = result._words[result.source], result._words[facts["target"]]
    quoted = rows[rows["horizon"] == facts["horizon"]].set_index("era").to_dict("index")
    ahead, unit = counted(facts["horizon"], result._period), facts["unit"]
    if row := quoted.get("all"):
        slope, sign = row["slope"], -1 if row["slope"] < 0 else 1
        ends = [sign * row[end] for end in ("lower", "upper")[::sign]]
        band = " to ".join(number_like(end, slope) for end in ends)
        cause = f"With {source} {_one_unit(result)} higher"
        cause = f"After {rise_in_words(result)} in {source}" if result._span else cause
        text = f"{cause}, {target} stood {gap_in_words(slope, slope, unit)} {ahead} later "
        text += "(its 90% band has no bound)." if np.isinf(ends[0]) else f"(90% band {band})."
        clear = rows.loc[(rows["era"] == "all") & (rows["p_value"] <= _LEVEL), "horizon"].tolist()
        if clear:
            each = in_turn([*map(str, clear[:-1]), counted(clear[-1], result._period)])
            text += f" Taken one by one, the p-value is at most {_LEVEL} at {each}."
        yield text
        if facts["p_value"] <= _LEVEL:
            yield _implied(result, slope, target, ahead, unit)
    if not np.isnan(p_value := facts["p_value_difference"]):
        verdict = "differ" if p_value <= _LEVEL else "were not found to differ"
        text = f"The slopes before and after {result.options.at} {verdict} ({p_in_words(p_value)})."
        if "difference" in quoted:
            before, after = (quoted[era]["slope"] for era in ("before", "after"))
            was, now = (number_like(each, max(abs(before), abs(after))) for each in (before, after))
            text += f" At {ahead} the slope was {was}, and then {now}."
        yield text
    yield " ".join(filter(None, [_out_of_sample(facts, ahead), _in_the_run(facts, result.q)]))


def _implied(result: StudyResult, slope: float, target: str, ahead: str, unit: str) -> str:
    period, value, clipped, mean = result._latest
    own_unit, figures = result._source_unit, np.array([value, mean, value - mean])
    now, usual, above = 100 * np.expm1(figures / 100) if own_unit == PERCENT else figures
    state = f"In {period} the source stood {gap_in_words(above, above, own_unit)} than on average"
    if result._span:
        moved, mostly = (
            amount_in_words(v, max(abs(now), abs(usual)), own_unit) for v in (now, usual)
        )
        span = counted(result._span, result._period)
        state = (
            f"Over the {span} to {period} the source changed by {moved}, against a mean of {mostly}"
        )
    gap = slope * (clipped - mean)
    return f"{state}. By itself, that puts {target} {gap_in_words(gap, gap, unit)} in {ahead}."


def _out_of_sample(facts: Mapping[Any, Any], ahead: str) -> str:
    if np.isnan(facts["rmse_ratio"] + facts["p_value_forecasts"]):
        return f"The data are too short to try forecasts {ahead} ahead."
    is_gain = facts["rmse_ratio"] < 1
    verdict = "improved" if facts["p_value_forecasts"] <= _LEVEL else "did not clearly improve"
    return (
        f"Out of sample, it {verdict if is_gain else 'did not improve'} forecasts {ahead} ahead: "
        f"their RMSE was {facts['rmse_ratio']:.2f} of that without it."
    )


def _in_the_run(facts: Mapping[Any, Any], q: float) -> str:
    if np.isnan(q_value := facts["lead_q_value"]):
        return ""
    return (
        f"Among all the pairs, which are tested within a year only, it has "
        f"{p_in_words(q_value, 'q')} and so is {'a' if q_value <= q else 'no'} lead."
    )

"""A named scenario's files, and its section."""

from functools import partial
from pathlib import PureWindowsPath

import numpy as np

from ngc_engine.analyses.forecast import scenarios
from ngc_engine.analyses.forecast.figures import draw_fans
from ngc_engine.analyses.forecast.graph import forecasts_of, year_ahead
from ngc_engine.analyses.forecast.result import against_baseline, most_affected
from ngc_engine.analyses.forecast.revision import stored_options
from ngc_engine.analyses.forecast.section import data_in_words
from ngc_engine.analyses.published_levels import Subject, own_name, record
from ngc_engine.execution import Steps
from ngc_engine.network.result import csv_bytes
from ngc_engine.phrases import in_turn
from ngc_engine.report.figures.canvas import as_png
from ngc_engine.report.text import Picture, Section
from ngc_engine.settings.analyses import ScenarioOptions

_MOST_DRAWN = 6
_COLUMNS = ["series", "period", "headline", "headline_lower", "headline_upper", "headline_unit"]


def section_of(
    steps: Steps, subject: Subject, options: ScenarioOptions
) -> tuple[Section, dict[str, bytes]]:
    """The baseline is the run's forecast, or a briefing's. The files are named for the scenario."""
    manifest = subject.run.manifest
    usual = year_ahead(manifest)
    fitting = stored_options(subject.run) or usual
    horizon = options.horizon or max(fitting.horizon, usual.horizon)
    chosen = {"horizon": horizon, "backtest": 0, "rules": max(fitting.rules or 3, 2), "chances": ()}
    fitting = fitting.model_copy(update=chosen)
    baseline = forecasts_of(steps, subject.panel, manifest.settings, fitting, subject.origin)
    assumptions = scenarios.typed(options.assume)
    if options.paths:
        assumptions += scenarios.from_file(options.paths, manifest.preparation.frequency)
    result = scenarios.given(baseline, assumptions)

    names, assumed = result._basis.names, in_turn(result.assumptions)
    watched = [names.index(name) for name in manifest.watched if name in names]
    stated = np.flatnonzero(
        np.isfinite(result._stated).sum(0) > np.isfinite(baseline._stated).sum(0)
    )
    told = [at for at in dict.fromkeys([*watched, *most_affected(result)]) if at not in stated]
    told = told[: _MOST_DRAWN - 1]
    title = options.name.strip() or assumed
    table = result.table[_COLUMNS].assign(
        baseline=baseline.table["headline"],
        effect=result.table["headline"] - baseline.table["headline"],
        assumed=result._stated.T.ravel(),
        scenario=title,
    )
    # The levels themselves tell scenarios apart, as a file of paths may change.
    levels = tuple(
        f"{n}={result._stated[:, at].tolist()}" for at, n in enumerate(names) if at in stated
    )
    name = own_name("scenario", title.split()[:2], ScenarioOptions(name=title, assume=levels))
    drawn = [*stated[:2].tolist(), *told][:_MOST_DRAWN]
    fans = partial(draw_fans, result=result, places=drawn, data=data_in_words(manifest))
    asked = {"horizon": horizon, "paths": options.paths and PureWindowsPath(options.paths).name}
    files = {
        f"{name}.csv": csv_bytes(table),
        f"{name}.png": as_png(fans),
        f"{name}.json": record(options.model_copy(update=asked), assumptions=result.assumptions),
    }
    sentences = {names[at]: against_baseline(result, at) for at in told}
    warnings = result.warnings[len(baseline.warnings) :]
    section = Section(
        title=f"Scenario: {title}",
        lead=f"Suppose that {assumed}.",
        paragraphs=(*warnings, *sentences.values(), scenarios.CAVEAT),
        pictures=(Picture(file=f"{name}.png", caption="The scenario, over the baseline."),),
        remarks={series: (f"If {assumed}. {text}",) for series, text in sentences.items()},
    )
    return section, files

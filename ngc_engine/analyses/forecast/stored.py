"""The forecast that a run already holds, and the method that a new one takes from it."""

import json

from ngc_engine.runs.run import Run
from ngc_engine.runs.site import Site
from ngc_engine.settings import ForecastOptions
from ngc_engine.settings.forecasts import FORECAST_BASELINE, FORECAST_DEFAULTS

RECORD = "forecast.json"


def stored_options(run: Run | None) -> ForecastOptions | None:
    """Those of the run's forecast, if it has one."""
    if run is None or not run.holds(RECORD):
        return None
    stored = FORECAST_BASELINE | json.loads(run.read(RECORD))["settings"]
    known = {name: stored[name] for name in ForecastOptions.model_fields if name in stored}
    return ForecastOptions.model_validate(known)


def previous_run(run: Run) -> Run | None:
    """The one that its report is compared with."""
    change, source = run.change(), run.manifest.source
    return Site(run.folder.parent.parent).published(source, change.before) if change else None


def continued(options: ForecastOptions, run: Run) -> tuple[ForecastOptions, tuple[str, ...]]:
    """Unless a choice of method is given, that of the run's forecast, or of the last vintage's.

    The first rules gave wrong results, so they are repeated but never carried to a new vintage.
    """
    own = stored_options(run)
    stored = own or stored_options(previous_run(run))
    if stored is None or any(getattr(options, name) for name in FORECAST_DEFAULTS):
        return options, ()
    kept = {name: getattr(stored, name) for name in FORECAST_DEFAULTS if own or name != "rules"}
    former = [f"{name} {value}" for name, value in kept.items() if value != FORECAST_DEFAULTS[name]]
    default = FORECAST_DEFAULTS["method"]
    note = (
        f"This keeps the choices of the {'stored' if own else 'previous'} forecast "
        f'({", ".join(former)}). For today\'s, give --method {default}, or method = "{default}" '
        "among the forecast's options in ngcflow.toml."
    )
    return options.model_copy(update=kept), (note,) if former else ()

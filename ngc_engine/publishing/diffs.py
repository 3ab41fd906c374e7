"""Choosing the run that a published run is compared with."""

from ngc_engine.publishing.folders import attach
from ngc_engine.runs.comparison import Analysis, compare
from ngc_engine.runs.run import Run


def record_change(run: Run, previous: Run) -> Run:
    """Make `previous` the run that this one's report is compared with."""
    known = run.change()
    if known and known.before == previous.manifest.run_id:
        return run
    tables = [f"{name}.parquet" for name in ("tests", "nodes", "panel")]
    if not all(each.holds(name) for each in (run, previous) for name in tables):
        return run
    return attach(run, change=compare(Analysis.of(previous), Analysis.of(run)))

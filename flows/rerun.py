"""Compute a published run again from its manifest and raw files."""

import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from prefect import flow

from ngc_engine.errors import UnwelcomeOutcomeError
from ngc_engine.network.run_diff import Change
from ngc_engine.phrases import listing
from ngc_engine.publishing.analysing import compute
from ngc_engine.publishing.folders import write_run
from ngc_engine.runs.comparison import RunInMemory, Verdict, compare, judge
from ngc_engine.runs.run import Run, report_address
from ngc_engine.runs.workspace import Workspace
from ngc_engine.store.files import writing_to
from ngcflow.tasks.artifacts import bullets, show_report_link, show_run, show_text
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.fetch import restore
from ngcflow.tasks.runners import open_runner


@dataclass(frozen=True)
class Rerun:
    original: Run
    run: Run
    verdict: Verdict
    notices: list[str]

    @property
    def headline(self) -> str:
        outcome = "is identical to" if self.verdict.identical else "differs from"
        return f"The rerun {outcome} {self.original.manifest.run_id}."


@flow(name="rerun", flow_run_name="rerun {run}", persist_result=False)
def rerun_flow(run: str, execution: Execution = Execution()) -> Rerun:
    """Compute a run again without the cache, and say whether the result is identical.

    Args:
        run: A run's id, folder or manifest, or SOURCE/latest.
        execution: Where to compute, and where to put the fresh copy.
    """
    workspace = Workspace.current(execution.out)
    original = workspace.find_run(run)
    inputs, settings = original.manifest.inputs, original.manifest.settings
    notices = restore(inputs, workspace.vintages)

    # An empty cache forces every step to run. It lies in the store, which has room.
    with writing_to(workspace.cache):
        workspace.cache.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix="rerun-", dir=workspace.cache)
    with scratch as cache, open_runner(Path(cache), execution) as steps:
        again = compute(steps, workspace, inputs, settings)
    verdict = judge(original, again)
    if edited := original.edited_files():
        notices.append(f"In the original's folder, {listing(edited)} changed after the run.")

    root = workspace.site.root if execution.out else workspace.reruns
    folder = root / f"{original.manifest.run_id}-rerun-{datetime.now(UTC):%Y%m%dT%H%M%S}"
    change = verdict.change or original.change() or _since_previous(again, workspace)
    copy = write_run(folder, again.manifest, again.network, again.panel, change, again.levels)
    rerun = Rerun(original, copy, verdict, notices)
    show_text("rerun-verdict", rerun.headline, bullets([*verdict.summary(), *notices]))
    show_run(copy, key="rerun")
    if not report_address(copy):
        show_report_link(original, "rerun-original")
    if not verdict.identical:
        raise UnwelcomeOutcomeError(" ".join([rerun.headline, *verdict.summary()]), rerun)
    return rerun


def _since_previous(again: RunInMemory, workspace: Workspace) -> Change | None:
    earlier = (site.previous(again.manifest, workspace.vintages) for site in workspace.sites())
    previous = next(filter(None, earlier), None)
    return compare(RunInMemory.of(previous), again) if previous else None

"""ngcflow run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ngc_engine.links import KINDS
from ngc_engine.settings import Settings
from ngcflow.cli.options import AsJson, model_options
from ngcflow.cli.printing import print_json, print_list, print_section, say, warn
from ngcflow.cli.running import perform
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngc_engine.runs.run import Run
    from ngcflow.flows.network import Analysed

_LINKS_SHOWN = 10


@model_options()
def run(settings: Settings, execution: Execution, as_json: AsJson = False) -> None:
    """Estimate and publish the network of one source."""
    from ngcflow.flows.network import find_network, finished_or_fetched

    analysed: Analysed = perform(
        "ngcflow.flows.analysis:network_flow",
        plain=find_network,
        check=lambda: finished_or_fetched(settings, execution),
        settings=settings,
        execution=execution,
    )
    if as_json:
        _print_record(analysed)
    else:
        _print_summary(analysed)


def run_record(published: Run) -> dict[str, object]:
    """What every --json output says of a run."""
    manifest, findings = published.manifest, published.manifest.findings
    return {
        "run_id": manifest.run_id,
        "path": str(published.folder),
        "source": manifest.source,
        "vintage": manifest.vintage,
        "series": findings.series,
        "observations": findings.observations,
        "lags": findings.lags,
        "procedure": findings.procedure,
        "q": findings.q,
        "threshold": findings.headline.threshold,
        **{name: (tally := findings.counts.get(name)) and tally.found for name in KINDS},
    }


def _print_record(analysed: Analysed) -> None:
    from ngc_engine.runs import summary

    manifest = analysed.run.manifest
    for notice in analysed.notices:
        warn(notice)
    recorded = manifest.model_dump(mode="json", include={"findings", "against_truth"})
    notes = summary.note_sections(manifest, analysed.notices)
    print_json(
        run_record(analysed.run)
        | {
            "cached": not analysed.computed,
            "computed": analysed.computed,
            "procedures": recorded["findings"]["thresholds"],
            "against_truth": recorded["against_truth"],
            "notices": notes["data"].paragraphs,
            "warnings": notes["warnings"].paragraphs,
        }
    )


def _print_summary(analysed: Analysed) -> None:
    from ngc_engine.runs import summary

    published, manifest = analysed.run, analysed.run.manifest
    say(f"\n{summary.headline(manifest)}", "bold")
    for section in summary.run_sections(published, analysed.notices, _LINKS_SHOWN):
        print_section(section)
    if change := published.change():
        print_list(f"Since vintage {change.vintage_before}", change.summary())
    say(f"\nRun     {manifest.run_id}{'' if analysed.computed else ' (from the cache)'}")
    say(f"Files   {published.folder}")
    say(f"Report  {published.folder / 'report.html'}")

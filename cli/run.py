"""ngcflow run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ngc_engine.settings import Settings
from ngcflow.cli.options import AsJson, model_options
from ngcflow.cli.printing import print_json, print_list, print_table, say, warn
from ngcflow.cli.running import running_flows
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngc_engine.runs.run import Run
    from ngcflow.flows.analysis import Analysed

_LINKS_SHOWN = 10


@model_options()
def run(settings: Settings, execution: Execution, as_json: AsJson = False) -> None:
    """Estimate and publish the network of one source."""
    with running_flows():
        from ngcflow.flows.analysis import network_flow

        analysed = network_flow(settings, execution)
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
        "edges": findings.headline.edges,
        "threshold": findings.headline.threshold,
    }


def _print_record(analysed: Analysed) -> None:
    from ngc_engine.runs import summary

    manifest = analysed.run.manifest
    for notice in analysed.notices:
        warn(notice)
    recorded = manifest.model_dump(mode="json", include={"findings", "against_truth"})
    print_json(
        run_record(analysed.run)
        | {
            "cached": not analysed.computed,
            "computed": analysed.computed,
            "procedures": recorded["findings"]["thresholds"],
            "against_truth": recorded["against_truth"],
            "notices": [*analysed.notices, *summary.data_notes(manifest.preparation)],
            "warnings": summary.warnings(manifest),
        }
    )


def _print_summary(analysed: Analysed) -> None:
    from ngc_engine.runs import summary

    published, manifest = analysed.run, analysed.run.manifest
    say(f"\n{summary.headline(manifest)}", "bold")
    print_table(summary.procedure_rows(manifest))
    links = [
        {
            "source": link["source"],
            "target": link["target"],
            "lag": link["lag"],
            "t": f"{link['t']:.2f}",
            "robust agrees": "yes" if link["robust"] else "no",
        }
        for link in published.strongest_links(_LINKS_SHOWN)
    ]
    print_table(links, "Strongest links: the source's past predicts the target")
    print_list("Data", [*analysed.notices, *summary.data_notes(manifest.preparation)])
    print_list("Diagnostics", summary.diagnostics(manifest))
    print_list("Warnings", summary.warnings(manifest), "yellow")
    if change := published.change():
        print_list(f"Since vintage {change.vintage_before}", change.summary())
    say(f"\nRun     {manifest.run_id}{'' if analysed.computed else ' (from the cache)'}")
    say(f"Files   {published.folder}")
    say(f"Report  {published.folder / 'report.html'}")

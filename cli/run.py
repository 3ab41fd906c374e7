"""ngcflow run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ngc_engine.links import KINDS
from ngc_engine.settings import Settings
from ngcflow.cli.options import AsJson, model_options
from ngcflow.cli.printing import print_json, print_list, print_table, say, warn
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
    for standing, *findings in manifest.watched.values():
        print_list(standing.removesuffix("."), findings)
    print_list("In words", [f"{sentence}." for sentence in manifest.story])
    print_table(summary.procedure_rows(manifest))
    _print_links(published)
    print_list("Kinds of link", summary.kind_lines(manifest))
    print_list("Data", [*analysed.notices, *summary.data_notes(manifest.preparation)])
    print_list("Diagnostics", summary.diagnostics(manifest))
    print_list("Warnings", summary.warnings(manifest), "yellow")
    if change := published.change():
        print_list(f"Since vintage {change.vintage_before}", change.summary())
    say(f"\nRun     {manifest.run_id}{'' if analysed.computed else ' (from the cache)'}")
    say(f"Files   {published.folder}")
    say(f"Report  {published.folder / 'report.html'}")


def _print_links(published: Run) -> None:
    for kind in KINDS.values():
        links = published.strongest_links(_LINKS_SHOWN, kind)
        _print_rows(links, f"Strongest {kind.plural}", *kind.ends, *kind.shown)
    doubtful = published.first_rows("paper_edges", _LINKS_SHOWN // 2, lambda row: row["paper_only"])
    title = "Found only by the paper's procedure: its t, and the robust t"
    _print_rows(doubtful, title, "source", "target", "lag", "debiased_t", "robust_t")


def _print_rows(rows: list[dict[str, Any]], title: str, *columns: str) -> None:
    def shown(name: str, cell: object) -> object:
        if not isinstance(cell, float):
            return cell
        return f"{cell:.4f}" if name == "q_value" else f"{cell:.2f}"

    print_table([{n: shown(n, row[n]) for n in columns if n in row} for row in rows], title)

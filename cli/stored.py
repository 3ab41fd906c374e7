"""ngcflow runs and prune."""

from pathlib import Path
from typing import Annotated

import typer

from ngc_engine.errors import NgcflowError
from ngc_engine.links import KINDS
from ngc_engine.phrases import counted
from ngcflow.cli.options import AsJson, Out
from ngcflow.cli.printing import print_json, print_table, say, warn
from ngcflow.cli.run import run_record


def runs(
    source: Annotated[str | None, typer.Argument(help="List only this source's runs.")] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """List the published runs, oldest first."""
    from ngc_engine.runs.run import Run
    from ngc_engine.runs.workspace import Workspace

    records, unreadable = [], []
    for site in Workspace.current(out).sites():
        for folder in (f for f in site.folders() if source in (None, f.parent.name)):
            try:
                run = Run.open(folder)
            except NgcflowError as failure:
                unreadable.append(str(failure))
                continue
            is_latest = site.latest_id(folder.parent.name) == folder.name
            records.append(run_record(run) | {"created": run.manifest.created, "latest": is_latest})
    records.sort(key=lambda record: str(record["created"]))
    for problem in unreadable:
        warn(problem)
    if as_json:
        print_json({"runs": records, "unreadable": unreadable})
    elif records:
        rows = [_row(record) for record in records]
        if len({row["in"] for row in rows}) == 1:
            rows = [{name: cell for name, cell in row.items() if name != "in"} for row in rows]
        print_table(rows)
    else:
        say(f"No runs{f' of {source}' if source else ''} yet. Try: ngcflow run sample")


def prune(
    older_than: Annotated[
        float, typer.Option(min=0, metavar="DAYS", help="Keep what is newer than this.")
    ] = 0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    as_json: AsJson = False,
) -> None:
    """Delete cached intermediate results. Vintages and published runs are never touched."""
    from ngc_engine.runs import pruning
    from ngc_engine.runs.workspace import Workspace

    pruned = pruning.prune(Workspace.current(), older_than, dry_run)
    if as_json:
        print_json({"files": pruned.files, "bytes": pruned.size, "dry_run": dry_run})
    else:
        verb = "Would delete" if dry_run else "Deleted"
        say(f"{verb} {counted(pruned.files, 'intermediate file')}, {pruned.size / 1e6:,.1f} MB.")


def _row(record: dict[str, object]) -> dict[str, object]:
    return {
        "run": f"{record['run_id']}{' (latest)' if record['latest'] else ''}",
        "created, UTC": str(record["created"])[:16].replace("T", " "),
        **{name: record[name] for name in ("series", "procedure", "q")},
        **{KINDS[name].plural: record[name] or 0 for name in ("leads", "edges")},
        "in": Path(str(record["path"])).parents[1],
    }

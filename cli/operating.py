"""ngcflow update, status, serve, runs, prune and vintages."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ngc_engine.errors import InputError, NgcflowError, StoreError, UnwelcomeOutcomeError
from ngc_engine.network import KINDS
from ngc_engine.phrases import counted
from ngc_engine.report.text import headline
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.runs.workspace import prune as prune_cache
from ngc_engine.store.vintages import RawFile
from ngcflow.cli.options import AsJson, Out
from ngcflow.cli.printing import print_json, print_list, print_table, say, warn
from ngcflow.cli.run import run_record
from ngcflow.cli.session import perform
from ngcflow.flows.configuration import MONTHLY_SOURCES, monthly_sources, read_configuration

if TYPE_CHECKING:
    from ngc_engine.runs.monthly_runs import Problem
    from ngc_engine.updates.status import Remedies, Status
    from ngc_engine.updates.updating import Update

_Config = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The settings file. Default: ngcflow.toml in the store."),
]

_NEEDS_ATTENTION = 4  # 1 is an error, 2 a mistake in the options, and 3 a rerun that differs

vintages_app = typer.Typer(
    help="List, import and verify the stored raw files.", no_args_is_help=True
)


def status(
    sources: Annotated[
        list[str] | None,
        typer.Argument(help="fred-md, fred-qd or uk-hpi. Default: those that have been updated."),
    ] = None,
    config: _Config = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="The folder that updates publish under.")
    ] = None,
    max_age: Annotated[
        int | None,
        typer.Option(min=0, metavar="MONTHS", help="The age past which a vintage is overdue."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show each source's latest vintage, gaps and failures. Exits with 4 if one needs attention."""
    from ngc_engine.runs.monthly_runs import Series
    from ngc_engine.updates.status import Remedies, status_of

    configuration = read_configuration(config)
    workspace = Workspace.current(out or configuration.execution.out)
    updated = [source for source in MONTHLY_SOURCES if Series(workspace, source).exists()]
    chosen = monthly_sources(sources or updated or configuration.schedules or MONTHLY_SOURCES)
    found = {
        Remedies(source, config, out): status_of(Series(workspace, source), max_age)
        for source in chosen
    }
    is_well = not any(each.concerns for each in found.values())
    if as_json:
        print_json({"ok": is_well, "sources": [_status_record(*item) for item in found.items()]})
    for item in () if as_json else found.items():
        _print_status(*item)
    if not is_well:
        raise typer.Exit(_NEEDS_ATTENTION)


def _status_record(remedies: Remedies, found: Status) -> dict[str, object]:
    def listed(problems: dict[str, Problem]) -> list[dict[str, object]]:
        return [
            {"vintage": month, **why.model_dump(), "commands": remedies.commands(month, why)}
            for month, why in problems.items()
        ]

    latest, failure = found.latest, found.ledger.last_failure
    return {
        "source": remedies.source,
        "ok": not found.concerns,
        "concerns": found.concerns,
        "latest": latest and run_record(latest) | {"created": latest.manifest.created},
        "age_months": found.age,
        "gaps": listed(found.ledger.gaps),
        "held_back": listed(found.held_back),
        "failing": found.ledger.failing,
        "last_failure": failure and failure.model_dump(mode="json"),
    }


def _print_status(remedies: Remedies, found: Status) -> None:
    ledger = found.ledger
    say(f"\n{remedies.source}: {'needs attention' if found.concerns else 'ok'}", "bold")
    if found.latest and found.age is not None:
        manifest = found.latest.manifest
        age = f"{counted(found.age, 'month')} old, published on {manifest.created[:10]}"
        say(f"Latest vintage {manifest.vintage}, {age}: {found.latest.folder}")
    for concern in found.concerns:
        say(concern, "yellow")
    if found.concerns:
        say(f"To update now: {remedies.command()}")
    problems = [remedies.explained(*item) for item in ledger.problems.items()]
    print_list("Gaps and held-back releases", problems)
    if failure := ledger.last_failure:
        since = "" if ledger.failing else "; an update has succeeded since"
        say(f"\nLast failure on {failure.time:%Y-%m-%d at %H:%M} UTC{since}", "bold")
        said = {line for text in problems for line in text.splitlines()}
        for line in [li for li in failure.message.splitlines() if li not in said] or ["As above."]:
            say(f"  {line}")


def update(
    sources: Annotated[
        list[str] | None,
        typer.Argument(help="fred-md, fred-qd or uk-hpi. Default: those with a schedule."),
    ] = None,
    config: _Config = None,
    accept: Annotated[
        bool,
        typer.Option(
            "--accept", help="Publish although the checks fail: --vintage, or else all that is new."
        ),
    ] = False,
    vintage: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Deal with this month alone.")
    ] = None,
    dismiss: Annotated[
        bool, typer.Option("--dismiss", help="Do without --vintage: stop trying and reporting it.")
    ] = False,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Publish under this folder.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Publish the vintages that have appeared since the last update, and fill the gaps."""

    def check() -> None:
        read_configuration(config)

    failure = None
    try:
        updates: list[Update] = perform(
            "ngcflow.flows.update:update_flow",
            check=check,
            sources=monthly_sources(sources or ()),
            config=config,
            accept=accept,
            out=out,
            vintage=vintage,
            dismiss=dismiss,
        )
    except UnwelcomeOutcomeError as failed:
        updates, failure = failed.outcome, failed
    if as_json:
        records = [vars(u) | {"published": list(map(run_record, u.published))} for u in updates]
        print_json({"updates": records})
    for each in () if as_json else updates:
        lines = list(each.notices)
        for run in each.published:
            change = run.change()
            lines += [f"Published {headline(run.manifest)}", f"Files: {run.folder}"]
            lines += change.summary() if change else []
        lines += [f"Open gaps: {', '.join(each.gaps)}."] if each.gaps else []
        print_list(each.source, lines)
    if failure:
        raise failure


def serve(
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="The port of the server that it starts.")
    ] = 4200,
    site_port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="The port of the reports. Default: the next one."),
    ] = None,
    config: _Config = None,
) -> None:
    """Run the monthly schedules, the Prefect UI to start runs from, and the reports."""
    from ngcflow.deployments import service

    def announce(address: str, site: str, names: list[str]) -> None:
        print_list("Deployments", names)
        say(f"\nPrefect UI   {address.removesuffix('/api')}")
        say(f"Reports      {site}")
        say(f"For other commands to show there, set PREFECT_API_URL={address}")
        say("Serving. Stop with Ctrl-C.")

    service.serve(port, site_port, config, announce)


def runs(
    source: Annotated[str | None, typer.Argument(help="List only this source's runs.")] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """List the published runs, oldest first."""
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
        rows = [_run_row(record) for record in records]
        if len({row["in"] for row in rows}) == 1:
            rows = [{name: cell for name, cell in row.items() if name != "in"} for row in rows]
        print_table(rows)
    else:
        say(f"No runs{f' of {source}' if source else ''} yet. Try: ngcflow run sample")


def _run_row(record: dict[str, object]) -> dict[str, object]:
    return {
        "run": f"{record['run_id']}{' (latest)' if record['latest'] else ''}",
        "created, UTC": str(record["created"])[:16].replace("T", " "),
        **{name: record[name] for name in ("series", "procedure", "q")},
        **{KINDS[name].plural: record[name] or 0 for name in ("leads", "edges")},
        "in": Path(str(record["path"])).parents[1],
    }


def prune(
    older_than: Annotated[
        float, typer.Option(min=0, metavar="DAYS", help="Keep what is newer than this.")
    ] = 0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    as_json: AsJson = False,
) -> None:
    """Delete cached intermediate results. Vintages and published runs are never touched."""
    sizes = prune_cache(Workspace.current(), older_than, dry_run)
    if as_json:
        print_json({"files": len(sizes), "bytes": sum(sizes), "dry_run": dry_run})
    else:
        verb = "Would delete" if dry_run else "Deleted"
        say(f"{verb} {counted(len(sizes), 'intermediate file')}, {sum(sizes) / 1e6:,.1f} MB.")


@vintages_app.command("list")
def list_vintages(
    source: Annotated[str | None, typer.Argument(help="List only this source's files.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the stored raw files."""
    store = Workspace.current().vintages
    files = [(raw, store.is_held_back(raw)) for raw in store.list(source)]
    if as_json:
        print_json({"vintages": [raw.model_dump() | {"held_back": held} for raw, held in files]})
    elif any(held for _, held in files):
        print_table([_file_row(raw) | {"held back": "yes" if held else ""} for raw, held in files])
    elif files:
        print_table([_file_row(raw) for raw, _ in files])
    else:
        say(f"No vintages{f' of {source}' if source else ''} are stored yet.")


@vintages_app.command()
def add(
    files: Annotated[
        list[Path], typer.Argument(help="Publishers' files, or ZIP archives of them.")
    ],
    source: Annotated[
        str | None,
        typer.Option(help="fred-md, fred-qd, uk-hpi, ons-cpi, fred or table. Default: detect."),
    ] = None,
    vintage: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="The label, if the content allows several."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Store files as if they had been downloaded, for a machine without internet."""
    from ngc_engine.data.sources.by_hand import import_file

    imports, failures = [], []
    for path in files:
        try:
            imports.append(import_file(path, Workspace.current().vintages, source, vintage))
        except InputError as failure:
            failures.append(str(failure))
    added = [raw for fetched in imports for raw in fetched.inputs]
    notices = [notice for fetched in imports for notice in fetched.notices]
    if as_json:
        print_json({"vintages": [raw.model_dump() for raw in added], "notices": notices})
    else:
        print_table([_file_row(raw) for raw in added], f"Stored {counted(len(added), 'file')}")
        print_list("Notes", notices)
    if failures:
        raise InputError("\n".join(failures))


@vintages_app.command()
def verify(as_json: AsJson = False) -> None:
    """Check every stored file against its SHA-256."""
    store = Workspace.current().vintages
    count, problems = len(store.list()), store.verify()
    if as_json:
        listed = [raw.model_dump() | {"problem": problem} for raw, problem in problems]
        print_json({"files": count, "problems": listed})
    elif problems:
        print_table([_file_row(raw) | {"problem": problem} for raw, problem in problems])
    else:
        say(f"Checked {counted(count, 'stored file')}: all intact.")
    if problems:
        raise StoreError(
            f"{counted(len(problems), 'stored file')} failed the check. Restore from a copy with: "
            "ngcflow vintages add FILE. A rerun fetches what its publisher still has."
        )


def _file_row(raw: RawFile) -> dict[str, str]:
    return {
        "source": raw.dataset,
        "vintage": raw.vintage,
        "file": raw.name,
        "SHA-256": raw.sha256[:12],
    }

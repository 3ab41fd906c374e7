"""ngcflow status."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from ngc_engine.phrases import counted
from ngcflow.cli.options import AsJson
from ngcflow.cli.printing import print_json, print_list, say
from ngcflow.cli.run import run_record

if TYPE_CHECKING:
    from ngc_engine.store.ledger import Problem
    from ngc_engine.updates.remedies import Remedies
    from ngc_engine.updates.status import Status

Config = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The settings file. Default: ngcflow.toml in the store."),
]

_NEEDS_ATTENTION = 4  # 1 is an error, 2 a mistake in the options, and 3 a rerun that differs


def status(
    sources: Annotated[
        list[str] | None,
        typer.Argument(help="fred-md, fred-qd or uk-hpi. Default: those that have been updated."),
    ] = None,
    config: Config = None,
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
    from ngc_engine.runs.series import Series
    from ngc_engine.runs.workspace import Workspace
    from ngc_engine.updates.remedies import Remedies
    from ngc_engine.updates.status import status_of
    from ngcflow.flows.configuration import MONTHLY_SOURCES, monthly_sources, read_configuration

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
        print_json({"ok": is_well, "sources": [_record(*item) for item in found.items()]})
    for item in () if as_json else found.items():
        _print(*item)
    if not is_well:
        raise typer.Exit(_NEEDS_ATTENTION)


def _record(remedies: Remedies, found: Status) -> dict[str, object]:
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


def _print(remedies: Remedies, found: Status) -> None:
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

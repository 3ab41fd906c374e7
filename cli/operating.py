"""ngcflow update and serve."""

from typing import TYPE_CHECKING, Annotated

import typer

from ngc_engine.errors import UnwelcomeOutcomeError
from ngcflow.cli.options import AsJson
from ngcflow.cli.printing import print_json, print_list, say
from ngcflow.cli.run import run_record
from ngcflow.cli.running import perform
from ngcflow.cli.status import Config, status

if TYPE_CHECKING:
    from ngc_engine.updates.plan import Update


def update(
    sources: Annotated[
        list[str] | None,
        typer.Argument(help="fred-md, fred-qd or uk-hpi. Default: those with a schedule."),
    ] = None,
    config: Config = None,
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
    from ngc_engine.runs import summary
    from ngcflow.flows.configuration import monthly_sources, read_configuration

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
            lines += [f"Published {summary.headline(run.manifest)}", f"Files: {run.folder}"]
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
    config: Config = None,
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


COMMANDS = (update, status, serve)

"""Filling the HTML templates. Everything is escaped unless a template says otherwise."""

from collections.abc import Mapping
from datetime import datetime
from functools import cache
from urllib.parse import urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined

from ngc_engine.links import KINDS, PLURALS
from ngc_engine.phrases import counted
from ngc_engine.report import wording
from ngc_engine.report.layout import GRID, NEGATIVE, POSITIVE
from ngc_engine.runs import summary


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    loader = PackageLoader("ngc_engine.report")
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(
        counted=counted, thousands="{:,}".format, percent=_percent, moment=_moment, view=_view
    )
    environment.globals.update(
        asset=lambda name: loader.get_source(environment, name)[0],
        published_links=summary.published_links,
        names=wording.PROCEDURE_NAMES | PLURALS,
        kinds=KINDS,
        grid_colour=GRID,
        positive=POSITIVE,
        negative=NEGATIVE,
    )
    return environment


def _percent(share: float | None, error: float | None = None) -> str:
    if share is None:
        return "n/a"
    return f"{share:.1%}" if error is None else f"{share:.1%} ± {100 * error:.1f}"


def _moment(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp):%Y-%m-%d %H:%M} UTC"


def _view(choices: Mapping[str, str]) -> str:
    """The address of a view of the report."""
    return f"#{urlencode(choices)}"

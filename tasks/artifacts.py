"""What a flow run shows in the Prefect UI: artifacts and refusals.

A refusal reads once, with no traceback, and in the words of the forms.
"""

import base64
import logging
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlencode

from prefect import artifacts
from prefect.context import FlowRunContext
from prefect.logging.loggers import flow_run_logger
from prefect.runtime import deployment
from pydantic import BaseModel

from ngc_engine.errors import NgcflowError
from ngc_engine.execution import Value
from ngc_engine.report.text import Section, data_title, headline, run_sections
from ngc_engine.runs.run import REPORT, WORKBOOK, Run, report_address
from ngc_engine.settings import Settings
from ngcflow.tasks.execution import about, subject, uncached_task
from ngcflow.tasks.prefect_internals import FAILURE_LOGGED

Wording = Callable[[str], str]

_MOST_ROWS = 200
_SECONDS_BETWEEN_UPDATES = 1
# Not character references, which Prefect's first UI shows as they are typed.
_AS_TEXT = {ord(mark): f"\\{mark}" for mark in "\\`*_[]<>&#|~$+"}
_COMMAND_OR_OPTION = re.compile(r"ngcflow \w.*?(?:\. |$)|(?<![\w-])--([a-z-]+)(=?)", re.MULTILINE)
_told: dict[object, bool] = {}  # for each flow run that met a refusal, whether its log has one


@uncached_task
def show_run(
    run: Run, notices: Sequence[str] = (), key: str | None = None, worded: Wording = str
) -> None:
    manifest, key = run.manifest, key or run.manifest.source
    with about(data_title(manifest)):
        sections, log = run_sections(run, notices), _flow_log()
        for text in (text for each in sections if each.is_warning for text in each.paragraphs):
            log.warning("%s", worded(text))
        for sentence in manifest.story:
            log.info("%s.", sentence)
        address = show_report_link(run, key)
        whereabouts = (f"Id, for other forms: {manifest.run_id}", f"Files: {run.folder}")
        parts = [_markdown(section, address, worded) for section in sections]
        if address:
            parts.insert(0, f"[Open the report](<{address}>)")
        parts.append(_markdown(Section(title="Run", paragraphs=whereabouts)))
        show_text(f"{key}-summary", headline(manifest), *filter(None, parts))
        for kind in manifest.findings.tallies:
            show_table(
                f"{key}-{kind.name.replace('_', '-')}",
                run.strongest_links(_MOST_ROWS, kind),
                f"The strongest {kind.plural}; {kind.name}.csv has all. {kind.meaning}",
            )
        show_picture(f"{key}-network", run.read("network.png"), "The network.")
        _show_change(f"{key}-change", run)


@uncached_task
def show_section(key: str, section: Section, files: Mapping[str, bytes]) -> None:
    """An analysis, with its tables and pictures as artifacts of their own."""
    show_text(key, section.lead, bullets(section.paragraphs))
    for number, table in enumerate(section.tables, 1):
        if table.rows:
            show_table(f"{key}-table-{number}", table.rows, table.caption)
    for number, picture in enumerate(section.pictures, 1):
        show_picture(f"{key}-picture-{number}", files[picture.file], section.title)


def show_report_link(run: Run, key: str | None = None, section: str = "") -> str | None:
    """Say where the run's report is, as a link if something hosts it, and return that address."""
    address = report_address(run)
    if address and section:
        address += f"#{urlencode({'section': section})}"
    _flow_log().info("Report: %s", address or run.folder / REPORT)
    show_link(
        f"{key or run.manifest.source}-report", address, "the report", data_title(run.manifest)
    )
    return address


def show_link(key: str, address: str | None, what: str, title: str) -> None:
    if address:
        description = _text(f"{title}: {what}")
        artifacts.create_link_artifact(address, f"Open {what}", key=key, description=description)


def show_briefing(run: Run) -> None:
    """All that a reader with a minute needs.

    The UI lists a flow's own artifacts before those of its tasks, so the details come from tasks.
    """
    manifest, parts = run.manifest, []
    if address := report_address(run):
        folder, links = address.removesuffix(REPORT), [f"[Open the report](<{address}>)"]
        if WORKBOOK in manifest.outputs:
            links.append(f"[Download the workbook](<{folder}{WORKBOOK}>)")
        parts.append(" · ".join(links))
    parts.append(
        "\n".join(f"{'  ' * line.startswith(' ')}- {_text(line)}" for line in manifest.brief)
    )
    if address:
        parts.append(f"![The network](<{folder}network.png>)")
    parts.append(f"Id, for other forms: {_text(manifest.run_id)}")
    title = _text(f"{data_title(manifest)}: the briefing")
    key = f"{manifest.source}-briefing"
    artifacts.create_markdown_artifact("\n\n".join(parts), key=key, description=title)


def show_text(key: str, lead: str, *markdown: str) -> None:
    _flow_log().info("%s", lead)
    text = "\n\n".join([_text(lead), *markdown])
    artifacts.create_markdown_artifact(text, key=key, description=_described(""))


def show_table(key: str, rows: Sequence[Mapping[str, Any]], description: str) -> None:
    table = [{name: _cell(value) for name, value in row.items()} for row in rows[:_MOST_ROWS]]
    artifacts.create_table_artifact(table, key=key, description=_described(description))


def show_picture(key: str, png: bytes, description: str) -> None:
    address = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    artifacts.create_image_artifact(address, key=key, description=_described(description))


def _flow_log() -> "logging.LoggerAdapter[Any]":
    """Even from within a task, whose own log is kept out of the UI."""
    context = FlowRunContext.get()
    assert context is not None
    return flow_run_logger(context.flow_run, context.flow)


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {_text(line)}" for line in lines)


def with_progress_artifact(items: Iterable[Value], count: int, description: str) -> Iterator[Value]:
    artifact: Any = artifacts.create_progress_artifact(0, description=_described(description))
    updated = time.monotonic()
    for done, item in enumerate(items, 1):
        if done == count or time.monotonic() - updated > _SECONDS_BETWEEN_UPDATES:
            artifacts.update_progress_artifact(artifact, 100 * done / count)
            updated = time.monotonic()
        yield item


def show_stored_bootstrap(draws: int) -> None:
    artifacts.create_progress_artifact(
        100, description=_described(f"Bootstrap: {draws:,} stored draws")
    )


def _described(description: str) -> str | None:
    return ". ".join(filter(None, [_text(subject.get()), description])) or None


def _show_change(key: str, run: Run) -> None:
    """The links that came and went are left to the report, as most do so by chance."""
    if (change := run.change()) is None:
        show_text(key, "No earlier vintage was published with these settings.")
        return
    lead = f"Change from vintage {change.vintage_before} to {change.vintage_after}."
    show_text(key, lead, bullets([*run.manifest.brief[-1:], *change.summary()]))


def _markdown(section: Section, report: str | None = None, worded: Wording = str) -> str:
    parts = [_table(table.rows) for table in section.tables]
    if section.paragraphs:
        title = f"**{_text(section.title)}**"
        if report and section.series:
            title += f" [Its page](<{report}#{urlencode({'page': section.series})}>)"
        parts += [title, bullets(map(worded, section.paragraphs))]
    return "\n\n".join(parts)


def _table(rows: Sequence[Mapping[str, str]]) -> str:
    if not rows:
        return ""
    lines = [rows[0], ["---"] * len(rows[0]), *(map(_text, row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _cell(value: Any) -> Any:
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _text(text: str) -> str:
    return " ".join(map(_word, text.split()))


def _word(word: str) -> str:
    if not re.search(r"://|www\.|@", word, re.IGNORECASE):
        return word.translate(_AS_TEXT)
    # The UI makes a link of whatever looks like an address, however it is escaped, except in code.
    return "".join(
        piece.translate(_AS_TEXT) if piece[0] in "`|" else f"`{piece}`"
        for piece in re.findall(r"[`|]|[^`|]+", word)
    )


def worded_for_reader() -> Wording:
    """A run that a deployment started is read in the UI, by someone who has only its form."""
    return for_forms if deployment.id else str


@contextmanager
def refusals_for_forms(worded: Wording | None = None) -> Iterator[None]:
    try:
        yield
    except NgcflowError as refusal:
        refusal.args = ((worded or worded_for_reader())(str(refusal)), *refusal.args[1:])
        raise


def for_forms(text: str) -> str:
    """Name a form's field in place of each option, and its deployment in place of a command."""
    own, elsewhere = _fields_of_this_form(), list[str]()

    def field(found: re.Match[str]) -> str:
        if not found[1]:
            return _as_deployment(found[0])
        name = found[1].replace("-", "_")
        if name not in own and name not in Settings.model_fields:
            return found[0]
        elsewhere.extend({name} - own)
        return f"[{name.replace('_', ' ').title()}]{' ' * len(found[2])}"

    worded = _COMMAND_OR_OPTION.sub(field, text)
    note = " Names in brackets are fields of the deployment network/run, under Settings."
    return worded + note * bool(elsewhere)


def _as_deployment(command: str) -> str:
    """Only those that have one. Any other needs a terminal, and stays as it is."""
    end = command[len(command.rstrip(". ")) :]
    _, name, *rest = command.removesuffix(end).split()
    if name == "update" and rest:
        ticked = [
            f"[{flag.title()}] ticked" for flag in ("accept", "dismiss") if f"--{flag}" in rest
        ]
        given = [f"[Vintage] {month}" for month in re.findall(r"--vintage (\S+)", " ".join(rest))]
        fields = f", with {' and '.join([*given, *ticked])}" if given or ticked else ""
        return f"the deployment update/{rest[0]}{fields}{end}"
    if name in ("rerun", "forecast", "spillovers", "changes") and len(rest) == 1:
        return f"the deployment {name}, with [Run] {rest[0]}{end}"
    return command


def _fields_of_this_form() -> set[str]:
    context, names = FlowRunContext.get(), set()
    for name, value in ((context and context.parameters) or {}).items():
        fields = type(value).model_fields if isinstance(value, BaseModel) else {}
        names |= {name, *((field.title or key).lower() for key, field in fields.items())}
    return names


def _once(record: logging.LogRecord) -> bool:
    """Prefect logs an error, its traceback and its state at each level that it passes."""
    run, is_of_task = getattr(record, "flow_run_id", None), record.name == "prefect.task_runs"
    failure = record.exc_info and record.exc_info[1]
    if isinstance(failure, NgcflowError):
        is_first = not is_of_task and not _told.get(run)
        _told[run] = _told.get(run) or is_first
        record.msg, record.args, record.exc_info = str(failure), (), None
        return is_first
    if run in _told and record.getMessage().startswith(FAILURE_LOGGED):
        if _told[run]:
            record.msg, record.args = FAILURE_LOGGED, ()
        return not is_of_task
    return True


logging.getLogger("prefect.flow_runs").addFilter(_once)
logging.getLogger("prefect.task_runs").addFilter(_once)

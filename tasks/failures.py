"""How a refusal reads in Prefect's UI: once, with no traceback, and in the words of its forms."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ngc_engine.errors import InputError, NgcflowError
from ngc_engine.settings import Settings
from ngcflow.tasks.prefect_internals import FAILURE_LOGGED

_COMMAND_OR_OPTION = re.compile(r"ngcflow \w.*?(?:\. |$)|(?<![\w-])--([a-z-]+)(=?)", re.MULTILINE)
_told: dict[object, bool] = {}  # for each flow run that met a refusal, whether its log has one


def for_forms(text: str) -> str:
    """Name the form's field in place of each option, except within a whole command."""

    def field(found: re.Match[str]) -> str:
        name = (found[1] or "").replace("-", "_")
        if name not in Settings.model_fields:
            return found[0]
        return f"[{name.replace('_', ' ').title()}]{' ' * len(found[2])}"

    worded = _COMMAND_OR_OPTION.sub(field, text)
    note = " Names in brackets are fields of the deployment network/run, under Settings."
    return worded + note * (worded != text)


@contextmanager
def refusals(worded: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except InputError as failure:
        failure.args = (worded(str(failure)),)
        raise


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

"""ngcflow.toml, with the settings of scheduled updates, and the span of a history.

They are apart from their flows, so that --help needs no Prefect.
"""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field

from ngc_engine.analyses import ANALYSES, Analysis
from ngc_engine.environment import expanded, store_home
from ngc_engine.errors import MAX_HORIZON, InputError
from ngc_engine.settings import MONTH_PATTERN, Frozen, Settings, blank_means_unset, validated
from ngc_engine.settings.analyses import RULES
from ngcflow.tasks.execution import Execution

MonthlySource = Literal["fred-md", "fred-qd", "uk-hpi"]
MONTHLY_SOURCES: tuple[MonthlySource, ...] = get_args(MonthlySource)

# Release days move, so each source is checked four times a day for weeks around the usual one.
_SCHEDULES: dict[MonthlySource, str] = {
    "fred-md": "10 */6 1-14,24-31 * *",
    "uk-hpi": "40 4-22/6 12-28 * *",
}
_TABLES = ("all", *MONTHLY_SOURCES, "schedules")
_CHOSEN_BY_UPDATE = ("source", "vintage", "file", "cpi_file")


class _Retrying(Frozen):
    # About a month of the default schedules.
    gap_attempts: int = Field(100, ge=1, description="How many updates try to fill a gap.")


@dataclass(frozen=True)
class Configuration:
    execution: Execution
    gap_attempts: int
    settings: dict[MonthlySource, Settings]
    analyses: dict[MonthlySource, dict[Analysis, list[Frozen]]]  # the options for each month's run
    briefs: dict[MonthlySource, bool | None]  # None leaves it to the series
    schedules: dict[MonthlySource, str]  # cron, in UTC; also the sources that update by default


def monthly_sources(names: Iterable[str]) -> list[MonthlySource]:
    known: dict[str, MonthlySource] = {source: source for source in MONTHLY_SOURCES}
    try:
        return [known[name] for name in names]
    except KeyError as unknown:
        raise InputError(f"{unknown} has no updates. Choose from: {', '.join(known)}.") from None


def read_configuration(name: str | None = None) -> Configuration:
    """Read the file named, or the store's own if there is one."""
    path = expanded(name).absolute() if name else store_home() / "ngcflow.toml"
    try:
        content = tomllib.loads(path.read_text("utf-8-sig")) if name or path.exists() else {}
        return _understood(content, path.parent)
    except OSError as failure:
        raise InputError(f"Cannot read {path}: {failure.strerror}. Check --config.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as failure:
        raise InputError(f"{path} is not valid TOML: {failure}. Correct that line.") from None
    except InputError as failure:
        raise InputError(f"In {path}: {failure}") from None


def _understood(content: dict[str, Any], folder: Path) -> Configuration:
    tables = {name: content.pop(name, {}) for name in _TABLES}
    content, top = _as_fields(content), [*Execution.model_fields, *_Retrying.model_fields]
    misplaced = [name for name, table in tables.items() if not isinstance(table, dict)]
    if misplaced := misplaced + [name for name in content if name not in top]:
        raise InputError(
            f"{misplaced[0]} has no meaning here. Put {', '.join(top)} at the "
            f"top, and the rest under {', '.join(f'[{name}]' for name in _TABLES)}."
        )
    retrying = validated(
        _Retrying, {n: content.pop(n) for n in _Retrying.model_fields if n in content}
    )
    execution = validated(Execution, content)
    if execution.out:  # a service's working folder is not one that its operator thinks of
        out = folder / expanded(execution.out)
        execution = execution.model_copy(update={"out": str(out)})
    settings, analyses, briefs = {}, {}, {}
    for source in MONTHLY_SOURCES:
        values = _as_fields(tables["all"]) | _as_fields(tables[source])
        asked = {analysis: values.pop(analysis.name, False) for analysis in ANALYSES}
        analyses[source] = {
            a: _options(a, line, folder) for a, line in asked.items() if line is not False
        }
        briefs[source] = values.pop("brief", None)
        if not isinstance(briefs[source], bool | None):
            raise InputError(f"brief cannot be {briefs[source]!r}. Give true or false.")
        settings[source] = _settings(source, values, folder)
    schedules = _schedules(tables["schedules"])
    return Configuration(execution, retrying.gap_attempts, settings, analyses, briefs, schedules)


def _options(analysis: Analysis, line: object, folder: Path) -> list[Frozen]:
    if analysis.only_adds and isinstance(line, list):
        return [options for each in line for options in _options(analysis, each, folder)]
    if isinstance(line, dict) and line.get("paths"):
        line = line | {"paths": str(folder / expanded(str(line["paths"])))}
    if line is not True and not isinstance(line, dict):
        raise InputError(
            f"{analysis.name} cannot be {line!r}. Give true, false, or options in braces, as "
            f"{{ {next(iter(analysis.options.model_fields))} = ... }}."
        )
    return [validated(analysis.options, _as_fields(line) if isinstance(line, dict) else {})]


def _as_fields(table: Mapping[str, Any]) -> dict[str, Any]:
    return {name.replace("-", "_"): value for name, value in table.items()}


def _settings(source: str, values: Mapping[str, Any], folder: Path) -> Settings:
    for name in _CHOSEN_BY_UPDATE:
        if name in values:
            raise InputError(
                f"{name} cannot be set, as an update follows the publisher. Remove it."
            )
    settings = validated(Settings, {**values, "source": source})
    paths = tuple(str(folder / expanded(entry)) for entry in settings.add)
    return settings.model_copy(update={"add": paths}) if paths else settings


def _schedules(table: Mapping[Any, Any]) -> dict[MonthlySource, str]:
    for source, cron in table.items():
        if source not in MONTHLY_SOURCES or not isinstance(cron, str):
            raise InputError(
                f"[schedules] cannot hold {source} = {cron!r}. Give {', '.join(MONTHLY_SOURCES)} a "
                'cron expression, or "" for no schedule.'
            )
    return {source: cron for source, cron in {**_SCHEDULES, **table}.items() if cron}


class Span(Frozen):
    """The vintages to compare, or the windows of one vintage."""

    first: str | None = Field(
        None,
        pattern=f"^{MONTH_PATTERN}$",
        title="From",
        description="The first vintage as YYYY-MM; if rolling, the earliest end of a window.",
    )
    last: str | None = Field(
        None,
        pattern=f"^{MONTH_PATTERN}$",
        title="To",
        description="The last vintage or end of a window, as YYYY-MM; the newest if unset.",
    )
    rolling: bool = Field(False, description="Move a window over one vintage instead.")
    window: int = Field(120, ge=1, description="rolling: months in a window.")
    step: int = Field(12, ge=1, description="rolling: months from one window to the next.")
    forecast: bool = Field(False, description="Also forecast from each vintage, in real time.")
    horizon: int = Field(1, ge=1, le=MAX_HORIZON, description="forecast: periods ahead.")
    forecast_rules: int = Field(3, ge=1, le=3, description=f"forecast: {RULES}")

    _blanks = blank_means_unset("first", "last")

    def check(self, settings: Settings) -> None:
        """Refuse options that do not go together."""
        windowed = (self.window, self.step) != (Span().window, Span().step)
        if self.forecast and self.rolling:
            raise InputError(
                "--forecast needs vintages, and --rolling has only one. Leave one out; ngcflow "
                "forecast RUN backtests on one vintage."
            )
        if not self.forecast and (self.horizon != 1 or self.forecast_rules == 1):
            raise InputError("--horizon and --forecast-rules need --forecast. Add it.")
        if self.forecast and settings.end:
            raise InputError(
                "With --end no later vintage would hold what is forecast. Leave it out."
            )
        if self.rolling and (settings.start or settings.end or settings.last):
            raise InputError(
                "--rolling sets each window itself. Use --from, --to and --window instead."
            )
        if not self.rolling and (settings.file or settings.vintage != "latest" or windowed):
            raise InputError("--file, --vintage, --window and --step need --rolling. Add it.")
        if not self.rolling and self.first is None:
            raise InputError("A history of vintages needs a first one. Give --from YYYY-MM.")

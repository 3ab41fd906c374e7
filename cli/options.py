"""Command-line options made from the settings models, so that each is declared once."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.core import TyperCommand

from ngc_engine.settings import Method, Scope, Selection, validated
from ngcflow.tasks.execution import Execution

Command = Callable[..., None]

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
RunName = Annotated[
    str, typer.Argument(metavar="RUN", help="A run's id, folder or manifest, or SOURCE/latest.")
]
Out = Annotated[str | None, typer.Option(metavar="DIR", help="Also look for runs in this folder.")]

# The help's panels in order. The first has no title of its own, and holds what is not listed too.
_PANELS = {
    None: "watch add vintage start end last series codes q lags procedure out",
    "Which data": "file exclude groups aggregate areas cpi_file",
    "Preparing the data": "outliers seasonal deflator nominal",
    "Reading a file": (
        "member sheet table frequency encoding decimal date_order dated missing not_missing"
    ),
    "The model": "sources targets controls skip max_lags own_history clime_cap",
    "The paper's procedures": (
        "preset draws seed multiplier null_set standard_error e_transform lasso_penalty "
        "clime_penalty clime_pivots"
    ),
    "Results to compute": " ".join(Scope.model_fields),
    "Where to compute": "workers runner dask_address",
    "Simulated data": "simulated_series simulated_periods simulated_seed",
    "Repeating older runs": "reading_rules table_rules auto_outliers rare_event_guard",
}
_PANEL_OF = {name: title for title, names in _PANELS.items() for name in names.split()}
_WIDEST = 12
_PLACES = {name: place for place, name in enumerate(_PANEL_OF)}


def model_options(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Replace each parameter that is a pydantic model by one option for each of its fields.

    A field named `source`, or among a model's ARGUMENTS, becomes an argument. A title replaces a
    field's name. Values are passed on as text for the model to check.
    """

    def decorate(command: Command) -> Command:
        parameters: list[inspect.Parameter] = []
        listed: list[inspect.Parameter] = []
        models = {}
        for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
            model = parameter.annotation
            if inspect.isclass(model) and issubclass(model, BaseModel):
                models[name] = model
                is_of_a_run = issubclass(model, Selection | Method | Execution)
                for key, field in model.model_fields.items():
                    is_listed = is_of_a_run and key in _PANEL_OF
                    if key not in without:
                        made = _parameter(key, field, _PANEL_OF[key] if is_listed else None)
                        if key in getattr(model, "ARGUMENTS", ["source"]):
                            made = _argument(key, field)
                        (listed if is_listed else parameters).append(made)
            else:
                parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
        parameters += sorted(listed, key=lambda each: _PLACES[each.name])
        parameters.sort(key=lambda each: each.name in ("verbose", "as_json"))

        @functools.wraps(command)
        def with_models(**values: Any) -> None:
            for name, model in models.items():
                fields = model.model_fields.items()
                given = {
                    k: values.pop(_name_of(k, field)) for k, field in fields if k not in without
                }
                values[name] = validated(model, {k: v for k, v in given.items() if v is not None})
            command(**values)

        vars(with_models)["__signature__"] = inspect.Signature(parameters)
        with_models.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_models

    return decorate


class ListsAfterOneFlag(TyperCommand):
    """Reads `--sources A B` as `--sources A --sources B`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        lists = {flag for each in self.params if each.multiple for flag in each.opts}
        spelled_out: list[str] = []
        flag = None
        for word in args:
            if word.startswith("--"):
                flag = word if word in lists else None
            elif flag and spelled_out[-1] != flag:
                spelled_out.append(flag)
            spelled_out.append(word)
        return super().parse_args(ctx, spelled_out)


def _name_of(name: str, field: FieldInfo) -> str:
    """Two models may have a field of one name, if a title tells their options apart."""
    return f"{name}_as_{field.title.lower()}" if field.title else name


def _argument(name: str, field: FieldInfo) -> inspect.Parameter:
    kind = list[str] if get_origin(field.annotation) is tuple else str
    default = inspect.Parameter.empty if field.is_required() or kind is str else None
    annotation = Annotated[kind, typer.Argument(help=field.description)]  # type: ignore[valid-type]
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, keyword, default=default, annotation=annotation)


def _parameter(name: str, field: FieldInfo, panel: str | None) -> inspect.Parameter:
    keyword = functools.partial(
        inspect.Parameter, _name_of(name, field), inspect.Parameter.KEYWORD_ONLY
    )
    is_list = get_origin(field.annotation) is tuple
    kind = list[str] if is_list else bool if field.annotation is bool else str
    has_default = not field.is_required() and field.default not in (None, ())
    flag = (field.title or name).lower().replace("_", "-")
    text = f"{field.description} Default: {field.default}." if has_default else field.description
    placeholder = _placeholder(field.annotation) + "..." * is_list
    if len(placeholder) > _WIDEST:  # it would squeeze the words of every option in its panel
        text, placeholder = f"{text} One of: {placeholder.strip('.').replace('|', ', ')}.", "NAME"
        placeholder += "..." * is_list
    option = typer.Option(
        f"--{flag}/--no-{flag}" if field.default is True else f"--{flag}",
        help=text,
        metavar=None if kind is bool else placeholder,
        rich_help_panel=panel,
        show_default=False,
    )
    return keyword(default=None, annotation=Annotated[kind | None, option])


def _placeholder(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "|".join(map(str, get_args(kind)))
    if get_origin(kind) in (Annotated, tuple):
        return _placeholder(get_args(kind)[0])
    if get_args(kind):
        return "|".join(_placeholder(each) for each in get_args(kind) if each is not type(None))
    return {int: "N", float: "X"}.get(kind, "TEXT")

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

_PANELS: dict[type[BaseModel], str] = {
    Selection: "Data",
    Method: "Method",
    Scope: "Results to compute",
    Execution: "Computing and publishing",
}


def model_options(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Replace each parameter that is a pydantic model by one option for each of its fields.

    A field named `source` becomes an argument, and a title replaces a field's name. Values are
    passed on as text for the model to check.
    """

    def decorate(command: Command) -> Command:
        parameters, models = [], {}
        for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
            model = parameter.annotation
            if inspect.isclass(model) and issubclass(model, BaseModel):
                models[name] = model
                fields = model.model_fields.items()
                parameters += [_parameter(*item) for item in fields if item[0] not in without]
            else:
                parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

        @functools.wraps(command)
        def with_models(**values: Any) -> None:
            for name, model in models.items():
                given = {key: values.pop(key) for key in model.model_fields if key not in without}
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


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    keyword = functools.partial(inspect.Parameter, name, inspect.Parameter.KEYWORD_ONLY)
    if name == "source":
        return keyword(annotation=Annotated[str, typer.Argument(help=field.description)])
    is_list = get_origin(field.annotation) is tuple
    kind = list[str] if is_list else bool if field.annotation is bool else str
    has_default = not field.is_required() and field.default not in (None, ())
    flag = (field.title or name).lower().replace("_", "-")
    option = typer.Option(
        f"--{flag}/--no-{flag}" if field.default is True else f"--{flag}",
        help=f"{field.description} Default: {field.default}." if has_default else field.description,
        metavar=None if kind is bool else _placeholder(field.annotation) + "..." * is_list,
        rich_help_panel=next((t for m, t in _PANELS.items() if name in m.model_fields), None),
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

"""What every model of settings shares."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from ngc_engine.errors import InputError


class Frozen(BaseModel):
    """A record that cannot change and refuses fields it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid")


def blank_means_unset(*fields: str) -> Any:
    """A validator for optional fields, as a form field that was cleared arrives as empty text."""
    return field_validator(*fields, mode="before")(lambda value: None if value == "" else value)


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], values: Mapping[str, Any]) -> Model:
    """Build `model`, turning pydantic's report into one short message."""
    try:
        return model.model_validate(dict(values))
    except ValidationError as failure:
        problem = failure.errors()[0]
        name = str(problem["loc"][0]) if problem["loc"] else model.__name__
        field = model.model_fields.get(name)
        if field is None and problem["type"] == "extra_forbidden":
            known = ", ".join(model.model_fields)
            raise InputError(f"There is no setting {name!r}. Choose from: {known}.") from None
        pattern_failed = problem["type"] == "string_pattern_mismatch"
        reason = "it has the wrong form" if pattern_failed else problem["msg"]
        reason = reason.removeprefix("Value error, ").rstrip(".")
        hint = f" {field.description}" if field and field.description else ""
        if problem["type"] == "missing":
            raise InputError(f"Give a value for {name}.{hint}") from None
        raise InputError(
            f"{name} cannot be {problem['input']!r}: {reason[0].lower()}{reason[1:]}.{hint}"
        ) from None

"""The base of all validated settings and JSON forms, and the wording of their errors."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from pilotchart.errors import InputError

_MOST_FAULTS_SHOWN = 5


class Model(BaseModel):
    """Immutable, finite, and without unknown fields."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


ModelT = TypeVar("ModelT", bound=BaseModel)


def describe(faults: Iterable[Mapping[str, Any]]) -> str:
    """Word pydantic's faults as `field: cause`, without echoing the input."""
    lines: list[str] = []
    for fault in faults:
        if len(lines) == _MOST_FAULTS_SHOWN:
            lines.append("and more")
            break
        cause = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            cause = "unknown field; check its spelling or leave it out"
        field = ".".join(str(part)[:80] for part in fault["loc"])
        lines.append(f"{field}: {cause}" if field else cause)
    return "; ".join(lines)


def validated(model: type[ModelT], values: object) -> ModelT:
    """Build `model` from `values`, or raise an InputError that names the fields at fault."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(describe(error.errors(include_input=False))) from None

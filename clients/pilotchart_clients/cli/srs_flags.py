"""A flag `--srs-…` for each field of `Srs`."""

from inspect import Parameter
from typing import Annotated, Any, Literal, get_args, get_origin

from pilotchart.errors import InputError
from pilotchart.srs.settings import Srs
from pilotchart_clients.cli.options import option

_LISTED = "slot_offsets"


def _flag(name: str) -> Parameter:
    """Only its type is checked here, and the rest by `Srs`."""
    field = Srs.model_fields[name]
    text, default = " ".join(str(field.description).split()), field.default
    if name == _LISTED:
        default = ",".join(map(str, default))
    literals = [
        t for t in (field.annotation, *get_args(field.annotation)) if get_origin(t) is Literal
    ]
    if literals:
        text += f" One of {', '.join(map(str, get_args(literals[0])))}."
    shown = default is not None and str(default)
    described = option(
        "SRS", text, show_default=shown, metavar="0,5,…" if name == _LISTED else None
    )
    kind: Any = int if default is None else type(default)
    annotation = Annotated[kind | None, described]
    return Parameter(f"srs_{name}", Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


FLAGS = [_flag(name) for name in Srs.model_fields]


def taken_from(arguments: dict[str, Any]) -> dict[str, Any] | None:
    """Remove the flags from a command's `arguments`. Gives the fields that were set, if any."""
    every = {name: arguments.pop(f"srs_{name}") for name in Srs.model_fields}
    fields = {name: value for name, value in every.items() if value is not None}
    if _LISTED in fields:
        try:
            fields[_LISTED] = [int(slot) for slot in fields[_LISTED].split(",")]
        except ValueError:
            raise InputError("--srs-slot-offsets takes whole numbers, such as 0,5") from None
    return fields or None

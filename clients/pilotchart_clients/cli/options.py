"""What the commands that read files share."""

import os
from typing import Any

import typer

from pilotchart.limits import Limits
from pilotchart.support.validation import validated


def option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


def limits_from_environment() -> Limits:
    variables = {name: os.environ.get(f"PILOTCHART_{name.upper()}") for name in Limits.model_fields}
    return validated(Limits, {name: value for name, value in variables.items() if value})

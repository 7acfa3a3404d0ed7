"""The public surface: names, parameters, answer fields, commands, flags and variables.

After a change that is meant, run `python -m tests.release.surface > tests/release/present.json`.
"""

import dataclasses
import inspect
import json
import typing

import typer.main
from pydantic import BaseModel

import pilotchart
import pilotchart_clients
from pilotchart_clients.cli import app
from pilotchart_service import schemas
from pilotchart_service.config import Config


def surface():
    """{name: facts}. A parameter is named `function(parameter)`, a flag `command(--flag)`."""
    found = {}
    for package in (pilotchart, pilotchart_clients):
        for name in package.__all__:
            found |= _described(f"{package.__name__}.{name}", getattr(package, name))
    for _, method in inspect.getmembers(pilotchart_clients.Client, inspect.isfunction):
        for answer in _models_in(method.__annotations__.get("return")):
            # Programs annotate with these, and import them from there.
            ours = answer.__module__.startswith((schemas.__name__, "pilotchart.srs"))
            if ours and getattr(schemas, answer.__name__, None) is answer:
                name = f"pilotchart_service.schemas.{answer.__name__}"
                found |= {f"{name}.{field}": {} for field in answer.model_fields}
    found |= _command("pilotchart", typer.main.get_command(app))
    found |= {f"PILOTCHART_{name.upper()}": {} for name in Config.model_fields}
    return dict(sorted(found.items()))


def _described(name, value):
    found = {name: {}}
    if inspect.isfunction(value):
        return found | _parameters(name, value)
    if not inspect.isclass(value):
        return found
    if issubclass(value, BaseModel):
        for field, info in value.model_fields.items():
            facts = {"required": True} if info.is_required() else {}
            if not facts and not isinstance(info.default, BaseModel):
                facts["default"] = repr(info.default)
            found[f"{name}({field})"] = facts
        return found
    if issubclass(value, Exception):
        found |= {f"{name} is a {base.__name__}": {} for base in value.__mro__[1:-3]}
    if dataclasses.is_dataclass(value):
        found |= {f"{name}.{field.name}": {} for field in dataclasses.fields(value)}
    for member, content in inspect.getmembers(value):
        if not member.startswith("_") and not hasattr(Exception, member):
            found |= _described(f"{name}.{member}", content)
    # Only `assign` makes an Assignment.
    if value is not pilotchart.Assignment and inspect.isfunction(value.__init__):
        found |= _parameters(name, value.__init__)
    return found


def _parameters(name, function):
    found = {}
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(listed):
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            facts = {} if parameter.kind == parameter.KEYWORD_ONLY else {"position": position}
            if parameter.default is parameter.empty:
                facts["required"] = True
            elif not isinstance(parameter.default, BaseModel):
                facts["default"] = repr(parameter.default)
            found[f"{name}({parameter.name})"] = facts
    return found


def _models_in(annotation):
    if typing.get_origin(annotation):
        for argument in typing.get_args(annotation):
            yield from _models_in(argument)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
        for field in annotation.model_fields.values():
            yield from _models_in(field.annotation)


def _command(name, command):
    found = {f"$ {name}": {}}
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        facts = {"required": True} if parameter.required else {}
        if parameter in arguments:
            found[f"$ {name}(argument {arguments.index(parameter)})"] = facts
            continue
        for flag in (*parameter.opts, *parameter.secondary_opts):
            found[f"$ {name}({flag})"] = facts | {"takes_value": not parameter.is_flag}
    for word, subcommand in getattr(command, "commands", {}).items():
        found |= _command(f"{name} {word}", subcommand)
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")

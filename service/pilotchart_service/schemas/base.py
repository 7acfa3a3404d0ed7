"""What all forms build on, and the answers that any route can give."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


def examples(*examples: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": list(examples)})


class Answer(BaseModel):
    """Unknown fields are ignored, so that a client keeps working with a newer service."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class ProblemDocument(Answer):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    """The field or UE at fault, the cause and the remedy."""


class Health(Answer):
    status: Literal["ok"]

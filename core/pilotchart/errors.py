"""The exception tree."""


class PilotchartError(Exception):
    """Base of every error Pilotchart raises on purpose. The message is meant for the user."""


class InputError(PilotchartError, ValueError):
    """The input cannot be used. The message names the UE or field, the cause and the remedy."""


class LimitError(InputError):
    """The input is larger than a configured limit allows."""

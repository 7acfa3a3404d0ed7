"""What may name a cell, a network, a site or a UE."""

from pilotchart.errors import InputError

MAX_ID_LENGTH = 256


def check_id(name: str, what: str = "UE") -> None:
    """Ids are any text that a URL, a log line and either database can carry."""
    if not 1 <= len(name) <= MAX_ID_LENGTH or name in (".", ".."):
        raise InputError(
            f"{what} id {name[:40]!r} cannot be used; "
            f"give it 1 to {MAX_ID_LENGTH} characters, other than '.' and '..'"
        )
    if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" for c in name):
        raise InputError(f"{what} id {name!r} holds a control character or broken text; remove it")

"""Requests that hold only for some versions."""

from dataclasses import dataclass

from pilotchart_service.errors import AlreadyExists, WrongVersion

ANY = frozenset("*")
"""In place of versions: whichever it has, as long as it exists."""


def _among(versions: frozenset[str], version: int | str | None) -> bool:
    return version is not None and (versions >= ANY or str(version) in versions)


@dataclass(frozen=True)
class Condition:
    """If-Match (`one_of`) and If-None-Match (`none_of`), as text, since a chart's tag is no number.

    A version of None stands for a resource that does not exist.
    """

    one_of: frozenset[str] | None = None
    none_of: frozenset[str] | None = None

    @property
    def names_versions(self) -> bool:
        return not {self.one_of, self.none_of} <= {None, ANY}

    def check_match(self, version: int | str | None) -> None:
        if self.one_of is not None and not _among(self.one_of, version):
            found = "there is no such version" if version is None else f"the version is {version}"
            raise WrongVersion(f"{found}; read it again and retry")

    def already_held(self, version: int | str | None) -> bool:
        return self.none_of is not None and _among(self.none_of, version)

    def check(self, version: int | None, exists: bool = True) -> None:
        """Refuse a change to the plan at `version`. `ANY` asks whether the target `exists`."""
        target = version if exists else None
        self.check_match(target if self.one_of == ANY else version)
        if self.already_held(target if self.none_of == ANY else version):
            raise AlreadyExists("it exists")

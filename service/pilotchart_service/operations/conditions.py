"""ETags and conditional requests."""

from dataclasses import dataclass

from pilotchart_service.problems import Problem


def etag(version: int | str) -> str:
    return f'"{version}"'


def _names(header: str, version: int | str | None) -> bool:
    # Bare and weak tags count too: shells eat quotes, and proxies weaken what they compress.
    tags = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
    return version is not None and not tags.isdisjoint(("*", str(version)))


@dataclass(frozen=True)
class Condition:
    """A request's If-Match and If-None-Match. A version of None is a thing that does not exist."""

    if_match: str | None = None
    if_none_match: str | None = None

    def check_match(self, version: int | str | None) -> None:
        if self.if_match is not None and not _names(self.if_match, version):
            found = "there is no such version" if version is None else f"the version is {version}"
            raise Problem(412, f"If-Match failed, as {found}; read the cell again and retry")

    def already_held(self, version: int | str | None) -> bool:
        return self.if_none_match is not None and _names(self.if_none_match, version)

    def check(self, version: int | None, exists: bool = True) -> None:
        """Refuse a change to the cell at `version`. `*` asks whether the target `exists`."""
        target = version if exists else None
        self.check_match(target if self.if_match == "*" else version)
        if self.already_held(target if self.if_none_match == "*" else version):
            raise Problem(412, "If-None-Match failed, as it exists; drop the header to replace it")

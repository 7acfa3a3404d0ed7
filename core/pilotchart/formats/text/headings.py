"""Headings as people write them, and which of them hold a link's site and its gain."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from pilotchart.errors import InputError
from pilotchart.formats.dataset import listed, quoted

_GAIN = re.compile(
    r"(ss[\W_]?)?rsrp|r(x|eceived)[\W_]?po?we?r|^(path|channel|coupling)?[\W_]?(gain|loss)|^beta",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?<![a-z])dbm?(?![a-z])|dbm?$|linear", re.IGNORECASE)
# The least ambiguous first: cells far apart may share a PCI.
_SITE_WORDS = ("site", "cgi", "nci", "cell", "gnb", "enb", "trp", "ap", "bs", "pci")
_SITE = re.compile(rf"(.*?)(?:phys)?({'|'.join(_SITE_WORDS)})(?:id|idx|index|name)?(\d*)")
_PLAIN_PREFIXES = ("", "serving", "nr", "lte", "e", "n", "physical", "target")
_NO_SITE_NAME = re.compile(
    r"serv|neigh|nbr|best|rank|beam|^(n|t|top)\d|^(min|max|mean|avg|[du]l|)$"
)


class LinkColumns(NamedTuple):
    """One link in each row."""

    site: int | str
    """The column that names the site, or the site's own name."""
    gain: int | None


def key_of(heading: str) -> str:
    """A heading's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", heading.casefold().replace("°", "deg").replace("degdeg", "deg"))


def matching(pattern: str, header: Sequence[str]) -> list[int]:
    """The columns with this heading, in which `*` stands for any text."""
    pattern = "*".join(map(key_of, pattern.split("*")))
    keys = enumerate(map(key_of, header))
    return [index for index, key in keys if key and fnmatchcase(key, pattern)]


def gain_columns(header: Sequence[str]) -> list[int]:
    return [index for index, heading in enumerate(header) if _GAIN.search(heading)]


def site_columns(header: Sequence[str]) -> dict[int, str]:
    """Those that may name a site, the best first, each with the rest of its heading."""
    found = [(i, m) for i, cell in enumerate(header) if (m := _SITE.fullmatch(key_of(cell)))]
    found = [(index, match) for index, match in found if not _GAIN.search(header[index])]
    found.sort(key=lambda each: _SITE_WORDS.index(each[1][2]))
    return {index: match[1] + match[3] for index, match in found}


def site_name(heading: str) -> str:
    """What a gain's heading says beside the quantity and its unit: "cell1" in "rsrp_cell1"."""
    return re.sub(r"^[\W_]+|[\W_]+$", "", _UNIT.sub("", _GAIN.sub("", heading, 1)))


def paired_links(
    header: Sequence[str], sites: dict[int, str], gains: list[int]
) -> list[LinkColumns]:
    """Each gain with the site column of its rank: "neigh 1 rsrp" with "neigh 1 pci"."""
    ranks = {gain: key_of(site_name(header[gain])) for gain in gains}
    if len(gains) < 2:
        own = [site for site, rank in sites.items() if rank in ranks.values()]
        plain = [site for site, rank in sites.items() if rank in _PLAIN_PREFIXES]
        return [LinkColumns(site, next(iter(gains), None)) for site in (own + plain)[:1]]
    by_rank = {rank: site for site, rank in reversed(sites.items())}
    links = [LinkColumns(by_rank[rank], gain) for gain, rank in ranks.items() if rank in by_rank]
    if len({site for site, _ in links}) < len(links):
        raise _unclear(header, gains)
    return links


def column_a_site(header: Sequence[str], gains: list[int], stated: bool) -> list[LinkColumns]:
    """A wide table's links. Unless the caller has `stated` them, they must not look like ranks."""
    names = [site_name(header[gain]) for gain in gains]
    if not stated and any(_NO_SITE_NAME.search(key_of(name)) for name in names):
        raise _unclear(header, gains)
    if "" in names or len(set(names)) < len(names):
        names = [header[gain] for gain in gains]
    return list(map(LinkColumns, names, gains))


def _unclear(header: Sequence[str], gains: list[int]) -> InputError:
    return InputError(
        f"it is unclear which site each of the columns {listed(quoted(header[g]) for g in gains)} "
        "belongs to; give each a `site` in order, as --columns site=*pci,rsrp=*rsrp, or if each is "
        "a site of its own, name them alone, as --columns rsrp=rsrp*"
    )

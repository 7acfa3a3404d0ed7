"""A JSON file of UEs: {"ues": {id: body}}."""

from collections.abc import Mapping

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Dataset, Reading, at_site, checked_ids, quoted
from pilotchart.formats.json_ues import NetworkUEBatch, NetworkUEBody, UEBatch, UEBody
from pilotchart.formats.text.json_text import parse_json
from pilotchart.limits import Size
from pilotchart.settings import SOLE_SITE, Array, Site
from pilotchart.support.validation import validated

Bodies = Mapping[str, UEBody | NetworkUEBody]


def read_json(data: bytes, reading: Reading) -> Dataset:
    document = parse_json(data, reading.limits)
    if not isinstance(document, dict) or not isinstance(document.get("ues"), dict):
        raise InputError(
            'the JSON has no object "ues"; write {"ues": {"an id": {"geometry": …}, …}}, '
            "each UE with one of covariance, snapshots, geometry, paths, taps, gain_db"
        )
    linked = any(isinstance(ue, dict) and "links" in ue for ue in document["ues"].values())
    network = reading.arrays is not None or (linked and reading.array is None)
    if network:
        reading.limits.check_network(Size(ues=len(document["ues"])))
    else:
        reading.limits.check("max_ues", len(document["ues"]), "the number of UEs")
    checked_ids(document["ues"])
    bodies: Bodies = (
        validated(NetworkUEBatch, document).ues if network else validated(UEBatch, document).ues
    )
    arrays = reading.arrays or _arrays(bodies, 0 if network else len(bodies), reading)
    ues, warnings, held = {}, [], 0
    for ue, body in bodies.items():
        for site, link in body.by_site().items():
            if site not in arrays:
                raise InputError(
                    f"UE {ue!r}: the network has no site {quoted(site)}; "
                    "check its id, or add it to `sites`"
                )
            if link.covariance or link.snapshots:
                held += 16 * arrays[site].sectors * arrays[site].antennas ** 2
        reading.check_held(held)
        ues[ue], more = body.on_arrays(ue, arrays.__getitem__)
        warnings += more
    if warnings:
        others = f" (likewise for {len(warnings) - 1:,} more UEs)" if len(warnings) > 1 else ""
        reading.warnings.append(warnings[0] + others)
    usual = next(iter(arrays.values()))
    sites = {id: Site(array=array) for id, array in arrays.items()} if network else None
    return reading.dataset(ues, usual, sites)


def _arrays(bodies: Bodies, cell_ues: int, reading: Reading) -> dict[str, Array]:
    """Each site's array: that of its first measured link, or else the first that any site has."""
    links = [(ue, *link) for ue, body in bodies.items() for link in body.by_site().items()]
    found: dict[str, Array] = {}
    for ue, site, link in links if reading.array is None else ():
        if site not in found and (shape := link.measured_shape(ue)):
            with at_site(site):
                found[site] = reading.measured_array(cell_ues, shape, f"UE {ue!r}")
    usual = next(iter(found.values()), None)
    if links and all(link.gain_db is not None for *_, link in links):
        usual = reading.uncorrelated_array()
    usual = usual or reading.assumed_array(cell_ues)
    return {site: found.get(site, usual) for _, site, _ in links} or {SOLE_SITE: usual}

"""DeepMIMO 4's ray-tracing results as path lists.

Each matrix is UEs × paths, padded with NaN. `power` is in dBW for 1 W sent, `delay` in seconds, and
the angles at the station, `aod_az` and the zenith `aod_el`, in degrees.
"""

from collections.abc import Mapping

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import beside, real_values
from pilotchart.formats.arrays.stored import Variables, field, in_memory
from pilotchart.formats.dataset import Reading
from pilotchart.support.arrays import Floats, Numbers

Matrices = Mapping[str, Floats]
"""Of one station and one set of receivers, by DeepMIMO's names."""
_NEEDED = ("power", "aod_az", "aod_el")


def with_path_lists(variables: Variables, reading: Reading) -> Variables:
    """`variables` with path lists added, if they hold one station's matrices."""
    main = next((name for name in variables if field(name) == "aod_az"), None)
    if main is None or not beside(variables, main, "power"):
        return variables
    names = {key: beside(variables, main, key) for key in (*_NEEDED, "delay", "rx_pos", "tx_pos")}
    size = sum(getattr(variables.get(name or ""), "size", 0) for name in names.values())
    reading.limits.check("max_unpacked_bytes", 8 * size, "the paths' unpacked size in bytes")
    matrices = {key: real_values(variables, name) for key, name in names.items() if name}
    return variables | path_lists({("", ""): matrices})


def path_lists(pairs: Mapping[tuple[str, str], Matrices]) -> Variables:
    """From the matrices of each (station, set of receivers). Several stations are a network."""
    stations = list(dict.fromkeys(station for station, _ in pairs))
    counts = {receivers: _ue_count(matrices) for (_, receivers), matrices in pairs.items()}
    starts = dict(zip(counts, np.cumsum([0, *counts.values()]).tolist(), strict=False))
    columns, ue_places, site_places = [], {}, {}
    for (station, receivers), matrices in pairs.items():
        if _ue_count(matrices) != counts[receivers]:
            raise InputError(f"the stations differ in the number of receivers of set {receivers}")
        present = ~np.isnan(matrices["power"])
        # A path of no power keeps a blocked UE in its place.
        kept = present | (np.arange(present.shape[1]) == 0)
        ue = kept.nonzero()[0]
        with np.errstate(over="ignore"):
            power = np.where(present, 10 ** (matrices["power"] / 10), 0)
        columns.append(
            {
                "path_ue": starts[receivers] + ue,
                "path_site": np.full(len(ue), stations.index(station)),
                "path_power": power[kept],
                "path_azimuth": np.radians(matrices["aod_az"][kept]),
                "path_zenith": np.radians(matrices["aod_el"][kept]),
            }
        )
        if "delay" in matrices:
            columns[-1]["path_delay"] = matrices["delay"][kept]
        if np.shape(matrices.get("rx_pos", ())) == (counts[receivers], 3):
            ue_places[receivers] = matrices["rx_pos"]
        if np.size(matrices.get("tx_pos", ())) == 3:
            site_places[station] = matrices["tx_pos"].ravel()
    shared = [name for name in columns[0] if all(name in each for each in columns)]
    arrays: dict[str, Numbers] = {n: np.concatenate([each[n] for each in columns]) for n in shared}
    if len(counts) > 1:
        arrays["ids"] = np.array([f"{s}_{n}" for s, count in counts.items() for n in range(count)])
    if len(stations) > 1:
        arrays["site_ids"] = np.array(stations)
    else:
        del arrays["path_site"]
    if len(ue_places) == len(counts) and len(site_places) == len(stations):
        arrays["ue_position"] = np.concatenate([ue_places[each] for each in counts])
        name = "site_position" if len(stations) > 1 else "bs_position"
        arrays[name] = np.array([site_places[each] for each in stations])
    return {name: in_memory(name, values) for name, values in arrays.items()}


def _ue_count(matrices: Matrices) -> int:
    shapes = {np.shape(matrices.get(name, ())) for name in (*_NEEDED, *{"delay"} & matrices.keys())}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 2:
        raise InputError(
            "DeepMIMO's `power`, `aod_az`, `aod_el` and any `delay` must each be UEs × paths; "
            "save all of them, in one shape"
        )
    return shape[0]

"""Simulated annealing on a sum of pair costs (Kirkpatrick, Gelatt and Vecchi, 1983)."""

import numpy as np

from pilotchart.interference.lags import add_holder, lag
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import kernel

# The temperature falls geometrically in this many stages, to this share of where it starts. By then
# hardly a proposal that costs anything is accepted.
_STAGES = 64
_COOLING = 0.02
# Then it falls through these multiples of its last value, to leave the search in a local minimum.
_QUENCH = np.array([0.5, 0.2, 0.05, 0, 0])
# Shares of the proposals for a first descent, the cooling and the quench. The descent makes the
# probes meet a typical good assignment, however bad the start.
_DESCENT_SHARE, _COOLING_SHARE, _QUENCH_SHARE = 0.04, 0.86, 0.1
# Swaps tried to set the first temperature.
_PROBES = 4096
# A UE has a rival on most pilots among its worst so many for each pilot, or in all.
_RIVALS_A_PILOT, _LEAST_RIVALS = 2, 128
# The search starts hot enough to accept about this share of its proposals.
_START_QUANTILE = 0.18
# Quantiles of the exponential distribution: Metropolis accepts a rise under T times a draw of it.
_EXPONENTIAL = -np.log((np.arange(1024, dtype=np.float32) + 0.5) / 1024)


def rivals_of(mutual: Floats, pilots: int) -> Ints:
    """For each UE, those that cost it most, worst first: its candidates for a swap of pilots."""
    count = max(_RIVALS_A_PILOT * pilots, _LEAST_RIVALS)
    return np.ascontiguousarray(np.argsort(-mutual.sum(1), axis=1)[:, :count], np.uint16)


def anneal(
    mutual: Floats,
    by_pilot: Floats,
    rivals: Ints,
    layout: PilotLayout,
    start: Ints,
    proposals: int,
    seed: int,
) -> Ints:
    """Improve `start` by moves and swaps.

    `mutual` is (n, D, n). `by_pilot` is (τ, n), each UE's cost on each pilot under `start`; it may
    include UEs that stay out of the search.
    """
    pilots, table = start.astype(np.uint32), np.array(by_pilot, np.float32, order="C")
    rng = np.random.default_rng(seed)

    def run(temperatures: Floats, share: float) -> None:
        steps = max(1, round(share * proposals / len(temperatures)))
        state = rng.integers(2**63, dtype=np.uint64)
        _run(mutual, table, rivals, layout, pilots, temperatures, steps, state, _EXPONENTIAL)

    run(np.zeros(1), _DESCENT_SHARE)
    ue = rng.integers(len(pilots), size=_PROBES)
    other = rivals[ue, (rng.random(_PROBES) ** 2 * rivals.shape[1]).astype(int)]
    here, there = pilots[ue], pilots[other]
    rises = table[there, ue] - table[here, ue] + table[here, other] - table[there, other]
    rises = (rises - 2 * mutual[ue, 0, other])[here != there]
    rises = rises[rises > 0]
    hottest = np.quantile(rises, _START_QUANTILE) if len(rises) else 0
    run(hottest * np.geomspace(1, _COOLING, _STAGES), _COOLING_SHARE)
    run(hottest * _COOLING * _QUENCH, _QUENCH_SHARE)
    return pilots.astype(np.int64)


@kernel
def _run(
    mutual: Floats,
    table: Floats,
    rivals: Ints,
    layout: PilotLayout,
    pilots: Ints,
    temperatures: Floats,
    steps: int,
    state: np.uint64,
    exponential: Floats,
) -> None:
    """A proposal costs O(1), and an accepted one O(D·n) to keep `table` true.

    One in four moves a UE to a random pilot. The others swap it with a rival, the worst most often.
    """
    count, width = np.uint64(len(pilots)), np.uint64(rivals.shape[1])
    choices, sixteen = np.uint64(len(table)), np.uint64(16)
    groups, shifts, stride, period = layout
    for temperature in temperatures:
        for _ in range(steps):
            # One step of Knuth's 64-bit generator supplies every choice, high bits first.
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            ue = (state >> np.uint64(48)) * count >> sixteen
            draw = state >> np.uint64(32) & np.uint64(0xFFFF)
            allowed = temperature * exponential[state >> np.uint64(22) & np.uint64(1023)]
            here = np.uint64(pilots[ue])
            if state >> np.uint64(20) & np.uint64(3) == 0:
                there = draw * choices >> sixteen
                if table[there, ue] - table[here, ue] < allowed and here != there:
                    add_holder(table, mutual, layout, ue, here, np.float32(-1))
                    add_holder(table, mutual, layout, ue, there, np.float32(1))
                    pilots[ue] = there
                continue
            other = rivals[ue, (draw * draw >> sixteen) * width >> sixteen]
            there = np.uint64(pilots[other])
            rise = table[there, ue] - table[here, ue] + table[here, other] - table[there, other]
            # The table has each of the two meet the other on its old pilot, which it has left.
            rise -= 2 * mutual[ue, 0, other]
            if period > 1 and groups[here] == groups[there]:
                rise += mutual[ue, lag(shifts, period, here, there), other]
                rise += mutual[ue, lag(shifts, period, there, here), other]
            if rise < allowed and here != there:
                for pilot, leaves, comes in (
                    (here, ue, np.uint64(other)),
                    (there, np.uint64(other), ue),
                ):
                    for met in range(groups[pilot], len(table), stride):
                        d = lag(shifts, period, pilot, met)
                        for k in range(len(pilots)):
                            table[np.uint64(met), k] += mutual[comes, d, k] - mutual[leaves, d, k]
                pilots[ue], pilots[other] = there, here

"""One real SRS symbol: comb 4 at 30 kHz, 10 dB on each tone, and every UE sending. Linux only."""

import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import pilotchart
from benchmarks.cells import EXAMPLES, Rows, churned, db, seconds_of
from benchmarks.speed import peak_gib
from pilotchart import Array, Assignment
from pilotchart.channel.taps import Taps
from pilotchart.formats.dataset import Dataset
from pilotchart.plan.plan import Plan
from pilotchart.ues.link import Link, taps_of
from pilotchart.ues.ue import UE
from pilotchart_clients.symbol import SymbolAir, as_received
from tests.calls import npz, ok
from tests.servers import Server

SRS = {"comb": 4, "c_srs": 12, "subcarrier_spacing_khz": 30}
SETTINGS = {"pilots": 48, "snr_db": 10 - 10 * np.log10(4), "activity": 1}
DRAWS = 8


def scenario_taps(scenario: str, count: int, antennas: int = 32) -> list[Taps]:
    """Munich's are those of the UEs in one sector. More than a file has are drawn again."""
    array, rng = Array(sectors=1, antennas=antennas), np.random.default_rng(0)
    file = {"UMa": "uma-taps.npz", "Munich": "munich.npz"}[scenario]
    sources = [ue.link.source for ue in pilotchart.read(EXAMPLES / file).ues.values()]
    if scenario == "Munich":
        sources.sort(key=lambda paths: -paths.received_powers(array).sum() / paths.power.sum())
        sources = [sources[row] for row in rng.permutation(240)]
    return [as_received(taps_of(sources[n % len(sources)], array), 30, rng) for n in range(count)]


def _planned(taps: list[Taps], **options: object) -> Assignment:
    ues = {str(n): UE.of(Link(one)) for n, one in enumerate(taps)}
    data = Dataset(ues, Array(sectors=1, antennas=taps[0].shape[1]))
    return pilotchart.assign(data, **SETTINGS | {"srs": SRS} | options)


def _offsets(result: Assignment) -> Iterator[dict[str, int]]:
    """The UEs of each comb offset, with their cyclic shifts."""
    found: dict[tuple[int, ...], dict[str, int]] = {}
    for ue, pilot in zip(result.ids, result.pilots, strict=True):
        at = result.resources[pilot]
        found.setdefault((at.slot_offset, at.start_position, at.comb_offset), {})[ue] = (
            at.cyclic_shift
        )
    yield from found.values()


class PlainBins:
    """The peer: an LMMSE filter for each delay bin in NumPy, averaged over two grids of bins."""

    def __init__(self, air: SymbolAir, shifts: dict[str, int]) -> None:
        band, tone = air.band, np.arange(air.band.tones)
        self._steps = [shift * band.tones // band.cyclic_shifts for shift in shifts.values()]
        self._grids = []
        for half_bins in range(2):
            turn = np.exp(-1j * np.pi * half_bins * tone / band.tones)
            own = []
            for taps in map(air.taps.get, shifts):
                moved = np.exp(-2j * np.pi * np.outer(taps.delay_s, band.tone_hz * tone)) * turn
                shares = np.abs(np.fft.ifft(moved, norm="ortho")).astype(np.float32) ** 2
                vectors = taps.vectors[:, 0].astype(np.complex64)
                own.append(
                    np.tensordot(shares, vectors[..., None] * vectors[:, None].conj(), (0, 0))
                )
            total = sum(np.roll(one, -step, 0) for one, step in zip(own, self._steps, strict=True))
            inverse = np.linalg.inv(total + band.noise * np.eye(total.shape[-1]))
            self._grids.append((turn.astype(np.complex64)[:, None], own, inverse.astype("c8")))

    def __call__(self, tones: np.ndarray) -> np.ndarray:
        found = 0
        for turn, own, inverse in self._grids:
            white = inverse @ np.fft.ifft(tones[:, 0] * turn, axis=0)[..., None]
            bins = [
                one @ np.roll(white, step, 0) for one, step in zip(own, self._steps, strict=True)
            ]
            found = found + np.fft.fft(np.array(bins)[..., 0], axis=1) * (turn.conj() / 2)
        return found[:, :, None]


def _delivered_db(result: Assignment, taps: list[Taps], receiver: str, draws: int = DRAWS) -> float:
    air, rng = (
        SymbolAir(result.settings.band, dict(zip(result.ids, taps, strict=True))),
        np.random.default_rng(0),
    )
    errors = []
    for shifts in _offsets(result):
        heard = air.heard(shifts, rng, draws)
        if receiver == "conventional":
            found = air.conventional(shifts, heard.tones)[0]
        else:
            estimate = result.estimator([*shifts]) if receiver == "ours" else PlainBins(air, shifts)
            found = np.array([estimate(tones) for tones in heard.tones])
        errors += heard.nmse(found).tolist()
    return 10 * np.log10(np.mean(errors))


def quality() -> Rows:
    for scenario, count in product(("UMa", "Munich"), (48, 96, 192)):
        taps = scenario_taps(scenario, count + count // 2)
        spare, taps = [UE.of(Link(one)) for one in taps[count:]], taps[:count]
        plan, even = _planned(taps), _planned(taps, method="even")
        flat = _planned(taps, srs=SRS | {"subcarrier_spacing_khz": None})
        as_flat = _planned(taps, pilot=flat.pilots, max_moves=0)
        errors_s = np.random.default_rng(0).normal(0, 20e-9, count)
        drifted = [Taps(t.delay_s + s, t.vectors) for t, s in zip(taps, errors_s, strict=True)]
        live = churned(plan._plan, spare, count // 2)[0]
        fresh = Plan(live.settings, live.population).rebuilt()
        yield {
            "Channels": scenario,
            "UEs": str(count),
            "Conventional": db(_delivered_db(even, taps, "conventional")),
            "Our receiver alone": db(_delivered_db(even, taps, "ours")),
            "With the flat plan": db(_delivered_db(as_flat, taps, "ours")),
            "With the plan": db(_delivered_db(plan, taps, "ours")),
            "Its forecast": db(plan.expected.nmse_db),
            "Delays 20 ns off": db(_delivered_db(plan, drifted, "ours")),
            "The plan, bin by bin": db(_delivered_db(plan, taps, "bins")),
            "Lost to churn": db(live.expected().nmse_db - fresh.expected().nmse_db),
        }


def _estimating(result: Assignment, taps: list[Taps]) -> tuple[float, float, float]:
    """Seconds for one symbol's weights, for its estimates, and for the peer's estimates."""
    air, rng = (
        SymbolAir(result.settings.band, dict(zip(result.ids, taps, strict=True))),
        np.random.default_rng(0),
    )
    total = np.zeros(3)
    for shifts in list(_offsets(result))[:4]:
        tones = air.heard(shifts, rng).tones[0]
        weights = seconds_of(partial(result.estimator, [*shifts]))
        both = result.estimator([*shifts]), PlainBins(air, shifts)
        times = [[seconds_of(partial(one, tones)) for one in both] for _ in range(9)]
        total += weights, *np.median(times, axis=0)
    return tuple(total)


def _served(taps: list[Taps], spare: list[Taps], settings: dict) -> tuple[float, float]:
    """The median seconds of a durable join, and the service's peak memory in GiB."""

    def file(some: list[Taps], first: int) -> bytes:
        owners = np.repeat(first + np.arange(len(some)), [len(one.delay_s) for one in some])
        delays, vectors = (
            np.concatenate([getattr(one, n) for one in some]) for n in ("delay_s", "vectors")
        )
        return npz(tap_ue=owners, tap_delay=delays, tap_vector=vectors.astype(np.complex64))

    array, cell = {"sectors": 1, "antennas": taps[0].shape[1]}, "/v1/cells/bench"
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, client={"timeout": 3600}) as server,
    ):
        ok(server.http.put(cell, json=settings | {"array": array}), 201)
        ok(server.http.post(f"{cell}/ues", content=file(taps, 0)))
        times = []
        for row, one in enumerate(spare):
            ok(server.http.delete(f"{cell}/ues/{row}"), 204)
            body = file([one], len(taps) + row)
            times.append(seconds_of(lambda b=body: ok(server.http.post(f"{cell}/ues", content=b))))
        ok(server.http.get(f"{cell}/quality"))
        return float(np.median(times)), peak_gib(server)


def _speed(
    scenario: str, count: int, antennas: int = 32, pilots: int = 48, **srs: object
) -> dict[str, str]:
    taps = scenario_taps(scenario, count + 15, antennas)
    taps, spare = taps[:count], taps[count:]
    wide = SETTINGS | {"pilots": pilots, "srs": SRS | srs}
    flat = wide | {"srs": wide["srs"] | {"subcarrier_spacing_khz": None}}
    repeats = range(3 if count <= 192 else 1)
    plans = np.median(
        [[seconds_of(partial(_planned, taps, **s)) for s in (wide, flat)] for _ in repeats], 0
    )
    result = _planned(taps, **wide)
    weights, ours, peer = _estimating(result, taps)
    (join, memory), (flat_join, _) = (_served(taps, spare, each) for each in (wide, flat))
    return {
        "Channels": scenario,
        "UEs × tones × antennas": f"{count:,} × {result.settings.band.tones} × {antennas}",
        "NMSE, dB": db(_delivered_db(result, taps, "ours", 2)),
        "A symbol's weights, s": f"{weights:.1f}",
        "Its estimates, ms": f"{1e3 * ours:.1f}",
        "Peer ÷ that": f"{peer / ours:.1f}",
        "First plan, s": f"{plans[0]:.1f}",
        "÷ flat": f"{plans[0] / plans[1]:.1f}",
        "Join, ms": f"{1e3 * join:.0f}",
        "Join ÷ flat": f"{join / flat_join:.1f}",
        "Peak memory, GiB": f"{memory:.2f}",
    }


def speed() -> Rows:
    return (_speed(scenario, 192) for scenario in ("UMa", "Munich"))


def largest() -> Rows:
    """272 resource blocks on 64 antennas, and ten symbols."""
    yield _speed("Munich", 192, 64, c_srs=63)
    yield _speed("UMa", 1920, pilots=480, symbols=2, slot_offsets=[0, 1, 2, 3, 4])

"""One SRS symbol learnt from nothing but tones, over HTTP. Linux only."""

import tempfile
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.cells import Rows, db
from benchmarks.wideband import SETTINGS, SRS, PlainBins, scenario_taps
from pilotchart import Array, Settings
from pilotchart.channel.taps import Taps
from pilotchart.ues.link import taps_of
from pilotchart_clients import Client
from pilotchart_clients.simulator.crowds import crowd_for
from pilotchart_clients.simulator.plan import Plan as Simulation
from pilotchart_clients.simulator.wideband_loop import Station, learn_the_symbol
from pilotchart_clients.symbol import SymbolAir, as_received
from tests.reference import FOLDER
from tests.servers import Server

SYMBOL = Settings(**SETTINGS, srs=SRS, array=Array(sectors=1, antennas=32))
CASES = ("UMa", 48), ("UMa", 96), ("UMa", 192), ("Munich", 96)
SERVED = 10**-1.5


@contextmanager
def _station(taps: list[Taps]) -> Iterator[tuple[Station, Server]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder) as server,
        Client(server.url) as client,
    ):
        client.put_cell("bench", SYMBOL, auto_rebuild=False)
        yield Station(client, "bench", SYMBOL, {str(n): t for n, t in enumerate(taps)}, 0), server


def _written(server: Server) -> int:
    """Bytes that the service has sent to the disk."""
    lines = Path(f"/proc/{server.process.pid}/io").read_text().splitlines()
    return int(dict(line.split(": ") for line in lines)["write_bytes"])


def _in_db(shared: list[np.ndarray]) -> str:
    return "{} ({})".format(*map(db, 10 * np.log10(np.hstack(shared).mean(1))))


def _trained(station: Station) -> None:
    for _ in range(4 * len(station.air.taps)):
        station.train()
    station.client.rebuild(station.cell)


def learnt(cases: Iterable[tuple[str, int]] = CASES) -> Rows:
    """The estimates' NMSE, with their claim and the forecast in brackets."""
    for scenario, ues in cases:
        with _station(scenario_taps(scenario, ues)) as (station, server):
            study = learn_the_symbol(station, SYMBOL, None)
            a_training_symbol = _written(server) / station.training_symbols
            soundings, _ = station.symbol()
            peers = [PlainBins(station.air, dict(zip(u, s, strict=True))) for u, _, s in soundings]
            before, times, options = _written(server), [], {"noise_power": SYMBOL.band.noise}
            for _ in range(20):
                times.append([time.perf_counter()])
                station.client.add_soundings("bench", soundings, estimates=True, **options)
                times[-1].append(time.perf_counter())
                for peer, (_, tones, _) in zip(peers, soundings, strict=True):
                    peer(tones)
                times[-1].append(time.perf_counter())
            ours, theirs = np.median(np.diff(times), axis=0)
            a_symbol = (_written(server) - before) / len(times)
        stages = {
            name: f"{db(one.measured_db)} ({db(one.claimed_db)}, {db(forecast)}); "
            f"{one.training_symbols} symbols"
            for name, (one, forecast) in study.stages.items()
        }
        yield {"UEs": f"{ues} of {scenario}", "Known": db(study.known_db), **stages} | {
            "Written for a training symbol, kB": f"{a_training_symbol / 1e3:,.0f}",
            "For a shared one": f"{a_symbol / 1e3:,.0f}",
            "Shared symbols a second": f"{1 / ours:.1f}",
            "Time ÷ the peer's": f"{ours / theirs:.1f}",
        }


def churn(ues: int = 144) -> Rows:
    """UEs that reach −15 dB for each symbol spent, with at most one training symbol a period."""
    every = scenario_taps("UMa", 192)
    air, served = SymbolAir(SYMBOL.band, {str(n): one for n, one in enumerate(every)}), []
    for each in range(4, 13):
        # The conventional cell knows all delay profiles for nothing, and takes its best load.
        groups = [
            {str(n): n % each * 12 // each for n in range(k, k + each)}
            for k in range(0, 193 - each, each)
        ]
        errors = [air.conventional(own, np.zeros((1, 144, 1, 1), "c8"))[1] for own in groups]
        served.append(4 * each * np.mean(np.array(errors) <= SERVED))
    with _station(every[:ues]) as (station, _):
        _trained(station)
        taps, waiting, names = station.air.taps, deque(every[ues:]), map(str, count(ues))
        for stay in (600, 150, 40):
            # Long enough for all who were trained at the last rate to have left, or to catch up.
            periods, before, shared = 40 if stay == 600 else stay + 4, station.training_symbols, []
            for period in range(periods):
                for _ in range((period + 1) * ues // stay - period * ues // stay):
                    waiting.append(taps.pop(leaver := next(iter(taps))))
                    station.client.delete_ue("bench", leaver)
                    taps[name := next(names)] = waiting.popleft()
                    station.unheard.append(name)
                station.train()
                if period >= periods - 4:
                    shared.append(np.mean([station.share() for _ in range(6)], axis=0))
            symbols = 1 + (station.training_symbols - before) / periods
            reached = np.mean([np.sum(one[0] <= SERVED) for one in shared])
            yield {
                "Stay, periods": str(stay),
                "NMSE (claimed), dB": _in_db(shared),
                f"Of {ues} UEs, at −15 dB": f"{reached:.0f}",
                "Symbols a period": f"{symbols:.2f}",
                "Served a symbol": f"{reached / symbols:.0f}",
                "Conventional": f"{max(served):.0f}",
            }


def walking(steps: int = 3, periods: int = 45) -> Rows:
    """40 UEs on ray-traced tracks. A step of 1.5 m is 45 periods of 40 ms at 3 km/h."""
    if not (tracks := FOLDER / "munich-tracks.npz").exists():
        return
    crowd = crowd_for(Simulation("mobility", tracks=tracks, antennas=32), lambda warning: None)

    def received(ues: list) -> list[Taps]:
        rng = np.random.default_rng(0)
        return [as_received(taps_of(ue.link.source, SYMBOL.array), 30, rng) for ue in ues]

    with _station(received(list(crowd.ues.values()))) as (station, _):
        _trained(station)
        yield {"Step": "0", "NMSE (claimed), dB": _in_db([station.share() for _ in range(4)])} | {
            "In its first period": "",
            "Training symbols": str(station.training_symbols),
        }
        for number, step in zip(range(1, steps + 1), map(dict, crowd.steps), strict=False):
            moved = received([step[name] for name in crowd.ues])
            station.air.taps = dict(zip(station.air.taps, moved, strict=True))
            before, shared = station.training_symbols, []
            for _ in range(periods):
                shared.append(station.share())
                station.train()
            yield {
                "Step": str(number),
                "NMSE (claimed), dB": _in_db(shared),
                "In its first period": _in_db(shared[:1]),
                "Training symbols": str(station.training_symbols - before),
            }

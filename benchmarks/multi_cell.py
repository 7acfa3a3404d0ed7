"""Seven sites of 3×16 antennas with 896 UEs on 32 pilots: one joint plan against a plan a site."""

import time

import numpy as np

import pilotchart
from benchmarks.cells import EXAMPLES, Rows, churned, db
from pilotchart.plan.plan import Plan
from pilotchart.settings import Array, NetworkSettings
from pilotchart.ues.ue import UE
from pilotchart_clients.drops import hexagon

UES, DROPS = 896, 3
SETTINGS = NetworkSettings(pilots=32, array=Array(antennas=16), sites=7)
METHODS = ("random", "least_heard", "sgps", "refined_by_site", "refined")


def _ues(scenario: str, count: int, seed: int) -> list[UE]:
    """A fresh drop, or a random choice among the city's 960 UEs."""
    rng = np.random.default_rng(seed)
    if scenario == "hexagon":
        return list(hexagon(count, rng).ues.values())
    city = list(pilotchart.read(EXAMPLES / "munich-sites.npz", antennas=16).ues.values())
    return [city[row] for row in rng.permutation(len(city))[:count]]


def _unassigned(ues: list[UE]) -> Plan:
    return Plan(SETTINGS).synced({str(row): ue for row, ue in enumerate(ues)})


def quality() -> Rows:
    """The forecast, and for the joint plan also the mean over 100 drawn active sets a drop."""
    rng = np.random.default_rng(0)
    for scenario in ("hexagon", "Munich"):
        scores = []
        for seed in range(DROPS):
            network = _unassigned(_ues(scenario, UES, seed))
            plans = [network.rebuilt(method) for method in METHODS]
            sets = [list(map(str, rng.permutation(UES)[: UES // 8])) for _ in range(100)]
            drawn = 10 * np.log10(np.mean([plans[-1].quality(one).per_ue for one in sets]))
            errors = [plan.expected() for plan in plans]
            scores.append([*(one.mean_nmse_db for one in errors), drawn, errors[0].mean_floor_db])
        names = [*(f"`{method}`" for method in METHODS), "`refined`, drawn", "Floor"]
        yield {"Network": scenario} | dict(zip(names, map(db, np.mean(scores, 0)), strict=True))


def churn() -> Rows:
    """Replace half the UEs, one by one. Munich has 64 to spare, so those that left return later."""
    for scenario in ("hexagon", "Munich"):
        ues = _ues(scenario, UES * 3 // 2, 0)
        plan, _ = churned(_unassigned(ues[:UES]).rebuilt(), ues[UES:], UES // 2)
        live = plan.expected().mean_nmse_db
        fresh = Plan(plan.settings, plan.population).rebuilt().expected().mean_nmse_db
        yield {
            "Network": scenario,
            "NMSE, dB": db(live),
            "Behind a fresh plan, dB": db(live - fresh),
        }


def first_plan() -> Rows:
    """From raw covariances, against `refined` on each site's own UEs in the same run."""
    for scenario in ("hexagon", "Munich"):
        stack = np.zeros((UES, 7, 3, 16, 16), complex)
        for row, ue in enumerate(_ues(scenario, UES, 0)):
            for site, link in ue.links.items():
                stack[row, int(site)] = link.covariance(Array(antennas=16)).dense()
        home, times = np.einsum("nlsii->nl", stack).real.argmax(1), []
        for _ in range(3):
            started = time.perf_counter()
            for site in range(7):
                pilotchart.assign(stack[home == site, site], 32)
            between = time.perf_counter()
            pilotchart.assign(stack, 32)
            times.append((between - started, time.perf_counter() - between))
        alone, joint = np.median(times, axis=0)
        yield {
            "Network": scenario,
            "Site by site, s": f"{alone:.2f}",
            "Joint, s": f"{joint:.2f}",
            "Joint ÷ site by site": f"{joint / alone:.1f}",
        }

"""Expected NMSE of each method, in dB."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

import pilotchart
from benchmarks.cells import EXAMPLES, SCENARIOS, Rows, array_of, db, ues_of, unassigned
from pilotchart import Array, Settings
from pilotchart.formats.dataset import Dataset
from pilotchart.plan.plan import Plan
from tests.calls import npz
from tests.reference import FOLDER as REFERENCE

DROPS = 12
# The paper's cell varies by over a decibel from drop to drop.
PAPER_DROPS = 60
RIVALS = ("isomap", "sgps")
REGIMES = {
    "τ = 16": {"pilots": 16},
    "τ = 32": {"pilots": 32},
    "τ = 128": {"pilots": 128},
    "SNR −10 dB": {"snr_db": -10},
    "SNR 30 dB": {"snr_db": 30},
    "activity 0.02": {"activity": 0.02},
    "activity 0.5": {"activity": 0.5},
    "activity 1": {"activity": 1},
    "τ = 16, activity 1": {"pilots": 16, "activity": 1},
    "no power control": {"power_control": False},
}


def _scores(plans: Iterable[Plan]) -> dict[str, str]:
    """Each method's mean over `plans`, and the least and the most that `refined` led by."""
    methods, scores = ("random", *RIVALS, "refined"), []
    for plan in plans:
        errors = [plan.rebuilt(method).expected() for method in methods]
        scores.append([*(one.nmse_db for one in errors), errors[0].floor_db])
    leads = [min(row[1:3]) - row[3] for row in scores]
    names = [*(f"`{method}`" for method in methods), "Floor"]
    lead = " to ".join(dict.fromkeys(map(db, (min(leads), max(leads)))))
    return dict(zip(names, map(db, np.mean(scores, 0)), strict=True)) | {"Lead": lead}


def scenarios() -> Rows:
    for name in SCENARIOS:
        seeds = range(PAPER_DROPS if name == "paper" else DROPS)
        plans = (unassigned(name, ues_of(name, 512, seed), seed=seed) for seed in seeds)
        yield {"Cell": name} | _scores(plans)


def other_channels() -> Rows:
    """Sample covariances, scored on themselves. The drops differ only in the methods' seed."""
    cases = {"TR 38.901": (pilotchart.read(EXAMPLES / "sionna-uma.npz"), 12)}
    if (REFERENCE / "techtile.npz").exists():
        cases["Measured room"] = _room(), 16
    for name, (data, pilots) in cases.items():
        settings = (Settings(pilots=pilots, array=data.array, seed=seed) for seed in range(DROPS))
        yield {"Cell": name} | _scores(Plan(each).synced(data.ues) for each in settings)


def _room() -> Dataset:
    """Each 25 cm square of an experiment with at least 8 snapshots is a UE."""
    with np.load(REFERENCE / "techtile.npz") as file:
        channels, squares = file["h"].astype(complex), np.floor(file["position_m"][:, :2] / 0.25)
        experiments = np.unique(file["experiment"], return_inverse=True)[1]
    ue = np.unique(np.column_stack([experiments, squares]), axis=0, return_inverse=True)[1]
    samples = [channels[ue == one] for one in np.flatnonzero(np.bincount(ue) >= 8)]
    return pilotchart.read(npz(covariances=np.array([h.T @ h.conj() / len(h) for h in samples])))


def activity() -> Rows:
    """Munich on 3×16 antennas and 32 pilots, with and without each UE's own chance."""
    array, rng = Array(antennas=16), np.random.default_rng(0)
    kinds = {
        "A tenth at 0.8, the rest at 0.05": lambda: np.where(rng.permutation(256) < 26, 0.8, 0.05),
        "Log-normal around 0.075": lambda: (0.075 * rng.lognormal(0, 1, 256)).clip(max=1),
    }
    for name, draw in kinds.items():
        scores = []
        for seed in range(4):
            ues, chances = ues_of("Munich", 256, seed), draw()
            blind = unassigned("Munich", ues, pilots=32, array=array).rebuilt()
            own = [replace(ue, activity=c) for ue, c in zip(ues, chances.tolist(), strict=True)]
            told = unassigned("Munich", own, pilots=32, array=array).rebuilt()
            sets = [list(map(str, np.flatnonzero(on))) for on in rng.random((400, 256)) < chances]
            drawn = [np.concatenate([p.quality(s).per_ue for s in sets]) for p in (blind, told)]
            scores.append([*(10 * np.log10(np.mean(drawn, axis=1))), told.expected().mean_nmse_db])
        blind_db, told_db, forecast = np.transpose(scores)
        yield {
            "Activity": name,
            "Not told, dB": db(blind_db.mean()),
            "Told, dB": db(told_db.mean()),
            "Gain, dB": f"{db((blind_db - told_db).min())} to {db((blind_db - told_db).max())}",
            "Forecast, dB": db(forecast.mean()),
            "Furthest off, dB": db(np.abs(forecast - told_db).max()),
        }


def regimes() -> Rows:
    """`refined`'s mean NMSE, and its lead over the better rival."""
    drops = {scenario: ues_of(scenario, 512) for scenario in ("paper", "mixed", "Munich")}
    for name, settings in REGIMES.items():
        row = {"Changed": name}
        for scenario, ues in drops.items():
            if not settings.get("power_control", True):
                gain = np.median([ue.link.covariance(array_of(scenario)).gain for ue in ues])
                settings = settings | {"snr_db": 10 - 10 * np.log10(gain)}
            cell = unassigned(scenario, ues, **settings)
            ours, *rivals = (
                cell.rebuilt(method).expected().mean_nmse_db for method in ("refined", *RIVALS)
            )
            row[scenario] = f"{db(ours)} ({db(min(rivals) - ours)})"
        yield row

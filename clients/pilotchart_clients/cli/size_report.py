"""What `pilotchart size` prints and draws."""

import io
import json

from pilotchart.formats.dataset import counted
from pilotchart.sizing import Need, Sizing, amount

_SAME_RECEIVER = (
    "Both have Pilotchart's estimator and known statistics. A conventional receiver would need "
    "more,\nand the symbols that train the statistics are not counted."
)


def _needs(sizing: Sizing) -> list[Need]:
    return list(dict.fromkeys([sizing.need, sizing.baseline]))


def _amount(need: Need) -> str:
    return ("" if need.enough else "over ") + amount(need.symbols, need.pilots)


def as_table(sizing: Sizing) -> str:
    needs = _needs(sizing)
    left, right = max(len(n.method) for n in needs), max(len(_amount(n)) for n in needs)
    lines = (f"  {n.method:<{left}}  {_amount(n):>{right}}  ({n.nmse_db:.1f} dB)" for n in needs)
    notes = [_SAME_RECEIVER] if sizing.assignment.settings.band else []
    return "\n".join([f"To reach an expected NMSE of {sizing.target_db:g} dB:", *lines, *notes])


def as_csv(sizing: Sizing) -> str:
    """A row for each method."""
    rows = [Need._fields, *_needs(sizing)]
    return "\n".join(",".join("" if x is None else str(x) for x in row) for row in rows)


def as_json(sizing: Sizing) -> str:
    return json.dumps(
        sizing.need._asdict()
        | {
            "target_db": sizing.target_db,
            "baseline": sizing.baseline._asdict(),
            "tried": [need._asdict() for need in sizing.tried],
            "warnings": sizing.assignment.warnings,
            "read_as": sizing.assignment.read_as,
        }
    )


WRITERS = {"table": as_table, "csv": as_csv, "json": as_json}


def picture(sizing: Sizing, kind: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.ticker import StrMethodFormatter

    figure = Figure((7, 4.6), layout="constrained")
    axes, curve = figure.subplots(), sizing.curve()
    axes.axhline(sizing.target_db, color="0.4", linestyle="--", linewidth=1, label="Target")
    for need in _needs(sizing):
        own = [point for point in curve if point.method == need.method]
        label = f"{need.method}: {_amount(need)}"
        counts, errors = [p.symbols or p.pilots for p in own], [p.nmse_db for p in own]
        marked = [counts.index(need.symbols or need.pilots)] if need.enough else []
        [line] = axes.plot(counts, errors, ".-", label=label)
        axes.plot(counts, errors, "o", c=line.get_color(), markevery=marked, ms=10, mfc="none")
    if sizing.symbols:
        axes.set(xlabel="SRS symbols, all resources in use", xticks=counts)
    else:
        axes.set_xscale("log", base=2)
        axes.set_xlabel("Pilots")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    title = f"{counted(len(sizing.assignment.ids), 'UE')}, target {sizing.target_db:g} dB"
    axes.set(title=title, ylabel="Expected NMSE (dB)")
    axes.grid(color="0.9")
    axes.legend()
    figure.savefig(file := io.BytesIO(), format=kind, dpi=150)
    return file.getvalue()

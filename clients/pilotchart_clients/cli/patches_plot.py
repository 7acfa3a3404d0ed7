"""One comb offset as delay against direction, without its cyclic shifts and with them."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from pilotchart.srs.patches import Patches

# Patches fade out over this range under the strongest cell.
_RANGE_DB = 25
_MOST_NAMED = 32
_LABEL: dict[str, Any] = {
    "fontsize": 7,
    "va": "center",
    "parse_math": False,
    "path_effects": [withStroke(linewidth=2, foreground="white")],
}
_COLORS = np.vstack(
    [colormaps[name](range(count)) for name, count in (("tab10", 10), ("Dark2", 7))]
)


def draw_patches(before: Axes, after: Axes, picture: Patches, where: str) -> None:
    _draw(before, picture, shifted=False)
    _draw(after, picture, shifted=True)
    drawn = len({patch.id for patch in picture.patches})
    which = "The" if drawn == picture.ues else f"The strongest {drawn} of the"
    before.set_title(
        f"{which} {picture.ues:,} UE(s) on {where}, a colour each, if none were shifted",
        loc="left",
        parse_math=False,
    )
    after.set_title(
        "As planned: a cyclic shift slides a UE along the delays. UEs interfere where they overlap",
        loc="left",
    )
    after.set_xlabel("Delay (µs), which wraps around")
    before.tick_params(labelbottom=False)
    zeros_us = 1e6 * np.array(picture.delays_s)[picture.shift_columns]
    top = after.secondary_xaxis("top")
    top.set_xticks(zeros_us, [f"shift {shift}" for shift in range(len(zeros_us))], fontsize=8)
    for zero_us in zeros_us:
        after.axvline(zero_us, color="0.85", linewidth=0.6, zorder=-1)


def _draw(axes: Axes, picture: Patches, *, shifted: bool) -> None:
    delays_us, height = 1e6 * np.array(picture.delays_s), picture.sectors * picture.beams
    ids = list(dict.fromkeys(patch.id for patch in picture.patches))
    top_db = max((patch.snr_db[0] for patch in picture.patches), default=0)
    image = np.ones((height, len(delays_us), 3))
    for patch in picture.patches:
        back = (
            0 if shifted else picture.shift_columns[0] - picture.shift_columns[patch.cyclic_shift]
        )
        cells = patch.rows, (np.array(patch.columns) + back) % len(delays_us)
        opacity = (1 - (top_db - np.array(patch.snr_db)) / _RANGE_DB).clip(0.15, 0.9)[:, None]
        # Like inks, so that overlaps are darker.
        image[cells] *= 1 - opacity * (1 - _COLORS[ids.index(patch.id) % len(_COLORS), :3])
        if shifted and len(picture.patches) <= _MOST_NAMED:
            peak = delays_us[patch.columns[0]], patch.rows[0]
            axes.annotate(patch.id[:12], peak, (7, 0), textcoords="offset points", **_LABEL)
    half = (delays_us[1] - delays_us[0]) / 2
    extent = delays_us[0] - half, delays_us[-1] + half, -0.5, height - 0.5
    axes.imshow(
        image, origin="lower", aspect="auto", extent=extent, interpolation="bilinear", zorder=-2
    )
    middles = picture.beams * (np.arange(picture.sectors) + 0.5)
    names = [f"Sector {sector}" if picture.sectors > 1 else "" for sector in range(len(middles))]
    axes.set_yticks(middles, names, rotation=90, va="center")
    axes.tick_params(left=False)
    axes.set_ylabel("Direction (the array's beams)")
    for edge in middles[1:] - (picture.beams + 1) / 2:
        axes.axhline(edge, color="0.6", linewidth=0.6)

"""The axes of a channel tensor: by convention and by size, checked against the values."""

from itertools import permutations

from pilotchart.errors import InputError
from pilotchart.formats.arrays.clues import (
    MOST_LIKELY_SECTORS,
    SITE_SPREAD_DB,
    USUAL_SECTORS,
    Clues,
    Guess,
)
from pilotchart.formats.arrays.layout import Layout, guess_warning
from pilotchart.formats.arrays.stored import Stored, field, joined
from pilotchart.formats.dataset import Reading
from pilotchart.formats.options import Role

_SAMPLED_VALUES = 1 << 17
_MOST_AXES = 8


def sample_layout(
    stored: Stored, matlab: bool, reading: Reading, ids: int | None, tools: list[Layout]
) -> Layout:
    """The likeliest reading that fits the caller's array and the number of `ids`.

    It is a guess, and warned of, unless it is the documented order of `snapshots`. The warning
    offers the layouts of the `tools` whose arrays have as many axes.
    """
    if len(stored.shape) > _MOST_AXES:
        raise InputError(f"variable {stored.label} has too many axes to guess; give --axes")
    tensor = _Tensor(stored, matlab, reading)
    clues, guesses = tensor.clues, tensor.guesses()
    fitting = tensor.fitting(guesses, ids) or guesses[:1]
    unbeaten = (g for g in fitting if not any(clues.favour(other, g) for other in fitting))
    best = chosen = next(unbeaten, fitting[0])
    # The name `snapshots` promises the documented order, and only the sizes can overrule that.
    usual, named = guesses[0], field(stored.name) == "snapshots"
    only_antennas_move = reading.antennas and best.ue == usual.ue
    if named and (fitting[0] == usual or not (clues.support(best) or only_antennas_move)):
        chosen = usual
    layout, documented = tensor.layout(chosen), named and chosen == usual
    if named and only_antennas_move and not documented and clues.support(chosen):
        # The name places the UEs, and the caller's number of antennas the antennas.
        documented, rivals = True, [g for g in fitting if g.ue == usual.ue]
        rivals = [guess for guess in rivals if not clues.favour(chosen, guess)]
    elif documented:
        alike = [g for g in fitting if g.ue == usual.ue and clues.support(g)]
        rivals = [best, *(g for g in alike if not clues.favour(usual, g))]
        if stored.shape[usual.antenna] == 1 and not reading.antennas:
            rivals += fitting
    else:
        better = next((g for g in guesses if clues.favour(g, chosen)), None)
        # Delays turn the phase along a tool's subcarriers much as directions do along antennas.
        if better and not any(layout.roles == tool.roles for tool in tools):
            raise InputError(
                f"variable {stored.label} looks like {tensor.layout(better).description}, which "
                "does not fit the array (--sectors, --antennas), the ids or the limits; change "
                "those, or give --axes"
            )
        rivals = sorted(fitting, key=lambda g: (g.ue == chosen.sector, clues.favour(chosen, g)))
    rivals = [guess for guess in rivals if guess[:2] != chosen[:2]][:1]
    rivals += filter(None, [tensor.other_sectors(chosen, named)])
    if rivals or not documented:
        verb = "looks more like" if rivals and clues.favour(rivals[0], chosen) else "could also be"
        offered = [*map(tensor.layout, rivals), *tools, *tensor.networks(chosen)]
        reading.warnings.append(guess_warning(layout, offered, verb))
    return layout


class _Tensor:
    """The ways in which one tensor could be read."""

    def __init__(self, stored: Stored, matlab: bool, reading: Reading) -> None:
        shape = stored.shape
        paired = stored.dtype.kind != "c" and len(shape) > 3 and shape[-1] == 2
        self._iq = paired and (reading.antennas != 2 or 2 in shape[1:-1])
        self._shape = shape[:-1] if self._iq else shape
        self._reversed = matlab and field(stored.name) != "snapshots"
        self._stored, self._matlab, self._reading = stored, matlab, reading
        values = stored.corner(_SAMPLED_VALUES, [len(shape) - 1] if self._iq else [])
        self.clues = Clues(joined(values[..., 0], values[..., 1]) if self._iq else values)
        axes = list(range(len(self._shape)))
        self.long = [axis for axis in axes if self._shape[axis] > 1] or axes
        self._documented = axes if len(axes) <= 4 or len(self.long) < 2 else self.long
        self._named = field(stored.name) == "snapshots"

    def guesses(self) -> list[Guess]:
        """Every reading, first the usual: UEs first and antennas last, or in MATLAB the reverse."""
        step = -1 if self._reversed else 1
        order, long = self._documented[::step], self.long[::step]
        if not self._named and len(long) > 2:
            order = long
        usual = Guess(order[0], order[-1], order[2] if len(order) == 4 else None)
        if not self._named and (usual.sector is None or not self._may_be_sectors(usual.sector)):
            usual = usual._replace(sector=self._sector(usual.ue, usual.antenna))
        pairs = sorted(permutations(long, 2), key=lambda p: (long.index(p[0]), -long.index(p[1])))
        # One UE, whose axis has a length of one.
        ends = [axis for axis in (0, len(self._shape) - 1) if self._shape[axis] == 1][:1]
        alone = [(ue, axis) for ue in ends for axis in long[::-1]]
        others = [pair for pair in [*pairs, *alone] if pair != usual[:2] and pair[0] != pair[1]]
        return [usual, *(Guess(*pair, self._sector(*pair)) for pair in others)]

    def fitting(self, guesses: list[Guess], ids: int | None) -> list[Guess]:
        """The guesses that fit the caller's array and the ids, exactly or cut into sectors."""
        reading, shape = self._reading, self._shape
        exact: list[Guess] = []
        cut: list[Guess] = []
        for guess in guesses:
            sectors, antennas = self._array(guess)
            if ids in shape and shape[guess.ue] != ids:
                continue
            wanted = reading.sectors or sectors, reading.antennas or antennas
            if (sectors, antennas) == wanted:
                exact += [guess] if antennas <= reading.limits.max_antennas else []
            elif sectors == 1 and reading.split(antennas):
                # --antennas alone is weak evidence: it may divide the subcarriers by chance.
                (exact if reading.sectors and reading.antennas else cut).append(guess)
        if not exact:
            return cut
        few = USUAL_SECTORS * (reading.antennas or 0)
        likely = [
            g for g in cut if g == guesses[0] and (reading.sectors or shape[g.antenna] <= few)
        ]
        return likely + exact if reading.sectors else exact + likely

    def other_sectors(self, guess: Guess, named: bool) -> Guess | None:
        """The same antennas with other sectors, or with none, if that may well be meant."""
        if self._reading.sectors:
            return None
        if guess.sector is None:
            threes = [a for a in self.long if self._shape[a] == USUAL_SECTORS and a not in guess]
            return guess._replace(sector=threes[0]) if threes and len(self._shape) > 3 else None
        sectors = self._shape[guess.sector]
        if sectors > max(MOST_LIKELY_SECTORS, self._shape[guess.ue]):
            return Guess(guess.sector, guess.antenna, guess.ue)
        shown = self.clues.show_sectors(guess.ue, guess.sector)
        if not shown and (other := self._sector(guess.ue, guess.antenna)) is not None:
            return guess._replace(sector=other)
        sure = named or shown or sectors == 1
        return None if sure and sectors <= MOST_LIKELY_SECTORS else guess._replace(sector=None)

    def networks(self, guess: Guess) -> list[Layout]:
        """Where a second axis differs in gain, as sites do: the readings with `site`, both ways."""
        spreads = {a: self.clues.spread_db(guess.ue, a) for a in self.long if a != guess.ue}
        site = max(spreads, key=spreads.__getitem__, default=guess.ue)
        if spreads.get(site, 0) < SITE_SPREAD_DB or self._reading.array:
            return []
        # If the sites were taken for the antennas, those are the last axis left, or there are none.
        rest = [a for a in (guess.antenna, *self.long[::-1]) if a not in (guess.ue, site)]
        antennas: dict[int | None, Role] = {}
        if rest and (site != guess.antenna or len(rest) > 1):
            antennas = {rest[0]: "antenna"}
        orders = permutations((guess.ue, site))
        return [self._layout(antennas | {ue: "ue", other: "site"}) for ue, other in orders]

    def layout(self, guess: Guess) -> Layout:
        return self._layout({guess.sector: "sector", guess.ue: "ue", guess.antenna: "antenna"})

    def _layout(self, roles: dict[int | None, Role]) -> Layout:
        named = tuple(roles.get(axis, "sample") for axis in range(len(self._shape)))
        return Layout(self._stored, (*named, "iq") if self._iq else named, self._matlab)

    def _array(self, guess: Guess) -> tuple[int, int]:
        return 1 if guess.sector is None else self._shape[guess.sector], self._shape[guess.antenna]

    def _may_be_sectors(self, axis: int) -> bool:
        known = self._reading.sectors
        return self._shape[axis] == known if known else self._shape[axis] <= MOST_LIKELY_SECTORS

    def _sector(self, ue: int, antenna: int) -> int | None:
        """The axis of the sectors: one along which gains differ so, or of the length asked for."""
        axes = [a for a in self.long[::-1] if a not in (ue, antenna) and self._may_be_sectors(a)]
        shown = [axis for axis in axes if self.clues.show_sectors(ue, axis)]
        return next(iter(shown or (axes if self._reading.sectors else [])), None)

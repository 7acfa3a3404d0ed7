"""The axes of a channel tensor: by convention and by size, checked against the values."""

from itertools import permutations

from pilotchart.errors import InputError
from pilotchart.formats.arrays.clues import MOST_LIKELY_SECTORS, USUAL_SECTORS, Clues, Guess
from pilotchart.formats.arrays.stored import Stored, field, joined
from pilotchart.formats.dataset import Reading
from pilotchart.formats.options import Role

_SAMPLED_VALUES = 1 << 17
_MOST_AXES = 8


def sample_roles(
    stored: Stored, matlab: bool, reading: Reading, ids: int | None
) -> tuple[Role, ...]:
    """The likeliest reading that fits the caller's array and the number of `ids`.

    Warns where another could be meant, and refuses where the values speak for another array.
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
    if named and chosen == usual:
        alike = [g for g in fitting if g.ue == usual.ue and clues.support(g)]
        rivals = [best, *(g for g in alike if not clues.favour(usual, g))]
        if stored.shape[usual.antenna] == 1 and not reading.antennas:
            rivals += fitting
    else:
        if better := next((g for g in guesses if clues.favour(g, chosen)), None):
            raise InputError(
                f"variable {stored.label} looks like {tensor.described(better)}, which does not "
                "fit the array (--sectors, --antennas), the ids or the limits; change those, or "
                "give --axes"
            )
        rivals = [g for g in fitting if g.ue != chosen.sector and not clues.favour(chosen, g)]
        if reading.antennas:
            # Another array's file may have an axis of that length by chance.
            doubtful = chosen.antenna != usual.antenna and not clues.support(chosen)
        else:
            # Delays turn the phase along subcarriers much as directions do along antennas.
            doubtful = usual in fitting and chosen.antenna not in (tensor.long[0], tensor.long[-1])
        rivals += [usual] if doubtful else []
    rivals = [guess for guess in rivals if guess[:2] != chosen[:2]]
    if rival := next(iter(rivals), None) or tensor.other_sectors(chosen, named):
        verb = "looks more like" if clues.favour(rival, chosen) else "could also be"
        reading.warnings.append(
            f"variable {stored.label} was read as {tensor.described(chosen)}, but {verb} "
            f"{tensor.described(rival)}; say which with --axes"
        )
    return tensor.roles(chosen)


class _Tensor:
    """The ways in which one tensor could be read."""

    def __init__(self, stored: Stored, matlab: bool, reading: Reading) -> None:
        shape = stored.shape
        paired = stored.dtype.kind != "c" and len(shape) > 3 and shape[-1] == 2
        self._iq = paired and (reading.antennas != 2 or 2 in shape[1:-1])
        self._shape = shape[:-1] if self._iq else shape
        self._reversed = matlab and field(stored.name) != "snapshots"
        self._reading = reading
        values = stored.corner(_SAMPLED_VALUES, [len(shape) - 1] if self._iq else [])
        self.clues = Clues(joined(values[..., 0], values[..., 1]) if self._iq else values)
        axes = list(range(len(self._shape)))
        self.long = [axis for axis in axes if self._shape[axis] > 1] or axes
        self._documented = axes if len(axes) <= 4 or len(self.long) < 2 else self.long
        self._named = field(stored.name) == "snapshots"

    def guesses(self) -> list[Guess]:
        """From the usual on: UEs first and antennas last, or in MATLAB the reverse."""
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
        """Those that agree with all that is known; last, those that cut one axis into sectors."""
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
                # Alone, a number of antennas divides many a number of subcarriers.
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

    def roles(self, guess: Guess) -> tuple[Role, ...]:
        named: dict[int | None, Role] = {guess.sector: "sector", len(self._shape): "iq"}
        named |= {guess.ue: "ue", guess.antenna: "antenna"}
        return tuple(named.get(axis, "sample") for axis in range(len(self._shape) + self._iq))

    def described(self, guess: Guess) -> str:
        sectors, antennas = self._array(guess)
        array = f"{sectors}×{antennas}" if sectors > 1 else antennas
        return f"{','.join(self.roles(guess))} ({self._shape[guess.ue]:,} UEs, {array} antennas)"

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

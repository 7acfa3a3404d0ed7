"""The compiled loops behind `pairs`, which gives the equation and the layout.

`planes` is 1 for real modes and 2 for complex ones, whose imaginary parts follow their real ones.
"""

import numpy as np

from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import inlined, kernel, leaf, subroutine
from pilotchart.support.simd import (
    LANES,
    Vector,
    larger,
    load,
    minus,
    over,
    plus,
    root,
    smaller,
    spread,
    store,
    times,
    times_plus,
)

# Past this SNR in both links, double precision cannot tell their noise from rounding. The pair is
# then solved at a higher noise, which keeps the ratio of its powers.
_HIGHEST_SNR = 1e12


@kernel
def interleave(
    vectors: Floats, spectrum: Floats, firsts: Ints, ranks: Ints, starts: Ints, planes: int
) -> tuple[Floats, Floats]:
    """Spread each link's `ranks` rows, from its row `firsts` on, along its own lane."""
    antennas = vectors.shape[1] // planes
    laid = _slots(vectors, starts[-1] * planes * antennas)
    powers = _slots(spectrum, 2 * starts[-1])
    for position in range(len(ranks)):
        lane = position % LANES
        for offset in range(ranks[position]):
            source, mode = firsts[position] + offset, starts[position // LANES] + offset
            powers[2 * mode * LANES + lane] = spectrum[source, 0]
            powers[(2 * mode + 1) * LANES + lane] = spectrum[source, 1]
            for plane in range(planes):
                first = (mode * planes + plane) * antennas * LANES + lane
                for antenna in range(antennas):
                    laid[first + antenna * LANES] = vectors[source, antenna * planes + plane]
    return laid, powers


@kernel
def add_pairs(
    our_vectors: Floats,
    our_spectrum: Floats,
    our_starts: Ints,
    our_links: Ints,
    our_ranks: Ints,
    vectors: Floats,
    spectrum: Floats,
    starts: Ints,
    links: Ints,
    ranks: Ints,
    antennas: int,
    planes: int,
    same: bool,
    suffered: Floats,
    caused: Floats,
    shares: int,
    share: int,
) -> None:
    """Add one sector's part to the tables that are not empty, for one of `shares` threads.

    Each of our links meets each group of theirs. Where both are the `same`, it meets a pair once.
    """
    if not len(our_ranks) or not len(ranks):
        return
    number, most = vectors.dtype.type, max(our_ranks[-1], ranks[-1]) + 3
    own = _slots(vectors, planes * most * antennas // LANES + 1)
    products = _slots(vectors, (planes * most) ** 2)
    modes, results = _slots(vectors, 4 * most), _slots(vectors, 4 * planes)
    by_us, by_them = results[: 2 * LANES], results[2 * LANES :]
    work = _slots(vectors, planes * most * (2 * most + 3))
    for position in range(len(our_ranks)):
        rank, ours, lane = our_ranks[position], our_links[position], position % LANES
        first, rows = our_starts[position // LANES], (planes * rank + 3) // 4 * 4
        for row in range(rows):
            source = (first * planes + row) * antennas * LANES + lane
            for antenna in range(antennas):
                entry = our_vectors[source + antenna * LANES] if row < planes * rank else number(0)
                own[(row // 4 * antennas + antenna) * 4 + row % 4] = entry
        for group in range(position // LANES if same else 0, len(starts) - 1 if rank else 0):
            if (position + group) % shares != share:
                continue
            width, columns = ranks[(group + 1) * LANES - 1], starts[group + 1] - starts[group]
            columns *= planes
            theirs = vectors[starts[group] * planes * antennas * LANES :]
            _multiply(own, rows, theirs, columns, antennas, products)
            for mode in range(2 * rank):
                store(modes, mode, spread(our_spectrum[(2 * first + mode) * LANES + lane]))
            for mode in range(2 * width):
                store(modes, 2 * rank + mode, load(spectrum, 2 * starts[group] + mode))
            _scale_to_noise(modes, rank, width)
            # The link of lower rank is eliminated, which gives both errors. Of equals, each is.
            for swapped in range(int(rank > width), 1 + (ranks[group * LANES] <= rank)):
                strides = (1, columns) if swapped else (columns, 1)
                sides = (rank, width, 0, rank) if swapped else (0, rank, rank, width)
                result = by_them if swapped else by_us
                _eliminate(products, strides, modes, sides, planes, work, result)
            for other in range(LANES):
                link, their_rank = links[group * LANES + other], ranks[group * LANES + other]
                if link < 0 or (same and link == ours):
                    continue
                if suffered.size:
                    error = by_us[other] if rank <= their_rank else by_them[LANES + other]
                    suffered[ours, link] += np.float32(error)
                if caused.size and not (same and group == position // LANES):
                    error = by_them[other] if their_rank <= rank else by_us[LANES + other]
                    caused[link, ours] += np.float32(error)


@subroutine
def _slots(like: Floats, count: int) -> Floats:
    """Zeros that start on a cache line, or every other load would touch two."""
    memory = np.zeros(count * LANES + 16, like.dtype)
    return memory[(64 - np.int64(memory.ctypes.data) % 64) % 64 // memory.itemsize :]


@leaf
def _multiply(own: Floats, rows: int, theirs: Floats, columns: int, size: int, out: Floats) -> None:
    """(rows, columns) real inner products of length `size`, four by two in registers."""
    zero = spread(own.dtype.type(0))
    for column in range(0, columns, 2):
        for row in range(0, rows, 4):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zero
            for k in range(size):
                left, right = load(theirs, column * size + k), load(theirs, (column + 1) * size + k)
                at = np.uint64(row * size + 4 * k)
                a, b = spread(own[at]), spread(own[at + np.uint64(1)])
                c, d = spread(own[at + np.uint64(2)]), spread(own[at + np.uint64(3)])
                a0, a1 = times_plus(a, left, a0), times_plus(a, right, a1)
                b0, b1 = times_plus(b, left, b0), times_plus(b, right, b1)
                c0, c1 = times_plus(c, left, c0), times_plus(c, right, c1)
                d0, d1 = times_plus(d, left, d0), times_plus(d, right, d1)
            for first, second in ((a0, a1), (b0, b1), (c0, c1), (d0, d1)):
                store(out, row * columns + column, first)
                store(out, row * columns + column + 1, second)
                row += 1


@leaf
def _scale_to_noise(modes: Floats, rank: int, width: int) -> None:
    """Turn each mode's λ into the factor that rescales it for the pair's noise n, nearly always 1.

    √p becomes √(λ/(λ+n)), and the mode's weight n·λ/(λ+n) over the link's power.
    """
    number = modes.dtype.type
    one, weaker = spread(number(1)), smaller(load(modes, 0), load(modes, 2 * rank))
    noise = larger(one, over(weaker, spread(number(_HIGHEST_SNR))))
    for mode in range(0, 2 * (rank + width), 2):
        squared = over(plus(load(modes, mode), one), plus(load(modes, mode), noise))
        store(modes, mode, root(squared))
        store(modes, mode + 1, times(load(modes, mode + 1), times(squared, noise)))


@leaf
def _eliminate(
    products: Floats,
    strides: tuple[int, int],
    modes: Floats,
    sides: tuple[int, int, int, int],
    planes: int,
    work: Floats,
    result: Floats,
) -> None:
    """Both links' extra NMSE from G = I − C·Cᴴ = L·Lᴴ, into two slots of `result`.

    The first link's is Σ weight·diag(G⁻¹ − I), from the squared columns of L⁻¹. The other's is
    Σ weight·diag(Cᴴ·G⁻¹·C), from those of L⁻¹·C.

    C has `rank` × `width` entries, which lie `down` and `across` in `products`. The links' `modes`
    start at `first` and `other`. Row a of `work` holds those of C and L, end to end.
    """
    (down, across), (first, rank, other, width) = strides, sides
    number = work.dtype.type
    zero, one = spread(number(0)), spread(number(1))
    least = spread(number(1e-7 if work.itemsize == 4 else 1e-15))
    length = width + rank
    imag = (planes - 1) * rank * (length + 2)
    columns, pivots = rank * length, planes * rank * (length + 2)
    for a in range(rank):
        row, own = a * length, load(modes, 2 * (first + a))
        for b in range(width):
            at, scale = planes * (a * down + b * across), times(own, load(modes, 2 * (other + b)))
            real = load(products, at)
            if imag:
                real = plus(real, load(products, at + down + across))
                crossed = minus(load(products, at + across), load(products, at + down))
                store(work, imag + row + b, times(crossed, scale))
            store(work, row + b, times(real, scale))
        for b in range(a):
            real, crossed = _inner(work, row, b * length, width + b, imag)
            scale = minus(zero, load(work, pivots + b))
            store(work, imag + row + width + b, times(crossed, scale))
            store(work, row + width + b, times(real, scale))
        pivot = minus(one, _inner(work, row, row, width + a, imag)[0])
        store(work, pivots + a, over(one, root(larger(pivot, least))))
    for side in range(2):
        total, count, weights = zero, width if side else rank, other if side else first
        for b in range(0, count, 2):
            # Two columns of C or of I, conjugated. Those of I are zero above their diagonal.
            top = 0 if side else b
            for k in range(2):
                for a in range(top, rank):
                    real = one if a == b + k and not side else zero
                    crossed = zero
                    if side and b + k < count:
                        real = load(work, a * length + b + k)
                        crossed = minus(zero, load(work, imag + a * length + b + k))
                    store(work, imag + columns + k * rank + a, crossed)
                    store(work, columns + k * rank + a, real)
            norms = _substitute(work, columns, top, rank, width, pivots, imag)
            for k in range(min(2, count - b)):
                norm = norms[1] if k else norms[0]
                weight = load(modes, 2 * (weights + b + k) + 1)
                total = times_plus(norm if side else minus(norm, one), weight, total)
        store(result, side, smaller(larger(total, zero), one))


@inlined
def _substitute(
    work: Floats, x: int, top: int, rank: int, width: int, pivots: int, imag: int
) -> tuple[Vector, Vector]:
    """‖L⁻¹·c‖² for the two conjugated columns c at `x` and after it, which are overwritten."""
    zero, y = spread(work.dtype.type(0)), x + rank
    x_norm = y_norm = zero
    for a in range(top, rank):
        row = a * (width + rank) + width
        x_rr = x_ii = x_ir = x_ri = y_rr = y_ii = y_ir = y_ri = zero
        if imag:
            for k in range(top, a):
                lr, li = load(work, row + k), load(work, imag + row + k)
                xr, xi = load(work, x + k), load(work, imag + x + k)
                yr, yi = load(work, y + k), load(work, imag + y + k)
                x_rr, x_ii = times_plus(xr, lr, x_rr), times_plus(xi, li, x_ii)
                x_ir, x_ri = times_plus(xi, lr, x_ir), times_plus(xr, li, x_ri)
                y_rr, y_ii = times_plus(yr, lr, y_rr), times_plus(yi, li, y_ii)
                y_ir, y_ri = times_plus(yi, lr, y_ir), times_plus(yr, li, y_ri)
        else:
            for k in range(top, a):
                lr = load(work, row + k)
                x_rr = times_plus(load(work, x + k), lr, x_rr)
                y_rr = times_plus(load(work, y + k), lr, y_rr)
        pivot = load(work, pivots + a)
        x_norm = _settle(work, x + a, plus(x_rr, x_ii), minus(x_ir, x_ri), pivot, imag, x_norm)
        y_norm = _settle(work, y + a, plus(y_rr, y_ii), minus(y_ir, y_ri), pivot, imag, y_norm)
    return x_norm, y_norm


@inlined
def _settle(
    work: Floats, at: int, real: Vector, crossed: Vector, pivot: Vector, imag: int, norm: Vector
) -> Vector:
    """Subtract from the entry `at`, scale it by `pivot`, and add its square to `norm`."""
    real = times(minus(load(work, at), real), pivot)
    store(work, at, real)
    if imag:
        crossed = times(minus(load(work, imag + at), crossed), pivot)
        store(work, imag + at, crossed)
        norm = times_plus(crossed, crossed, norm)
    return times_plus(real, real, norm)


@inlined
def _inner(work: Floats, x: int, y: int, count: int, imag: int) -> tuple[Vector, Vector]:
    """The real and imaginary parts of Σ x·conj(y). Imaginary parts lie `imag` on, if not 0."""
    rr = ii = ir = ri = spread(work.dtype.type(0))
    if imag:
        for k in range(count):
            xr, xi = load(work, x + k), load(work, imag + x + k)
            yr, yi = load(work, y + k), load(work, imag + y + k)
            rr, ii = times_plus(xr, yr, rr), times_plus(xi, yi, ii)
            ir, ri = times_plus(xi, yr, ir), times_plus(xr, yi, ri)
    else:
        for k in range(count):
            rr = times_plus(load(work, x + k), load(work, y + k), rr)
    return plus(rr, ii), minus(ir, ri)

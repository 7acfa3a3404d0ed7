"""Isomap's neighbour graph and the shortest paths across it."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pilotchart.chart.similarity import Rows
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel, kernel

# Sparse matrices drop zeros, but an edge between identical UEs must stay.
_NO_LENGTH = 1e-300
_SOURCES_AT_ONCE = 128
# At 512 UEs our Bellman-Ford is five times as fast as SciPy's Dijkstra. Among fewer that is not
# worth compiling, and among more its sweeps can be too many: a ring of 5,000 took 20 s for 0.2.
BELLMAN_FORD = range(129, 1025)
# Neighbours through which a way round an edge is looked for.
_DETOURS = 16

Distances = Callable[[Ints, Rows], Floats]
Neighbourhoods = Callable[[Ints], Iterable[tuple[Ints, Rows]]]


def neighbour_graph(
    distances: Distances, neighbourhoods: Neighbourhoods, count: int, neighbors: int
) -> csr_array:
    """Each UE joined to its ν nearest, undirected, with any separate parts then joined up.

    The two functions are those of a `Similarity` of `count` UEs.
    """
    everyone, neighbors = np.arange(count), min(neighbors, count - 1)

    def nearest(rows: Ints, part: Ints, many: int, spare: Ints) -> tuple[Ints, Ints, Floats]:
        """Edges from each of `rows` out of its part. `spare` stand in where too few are near."""

        def search(block: tuple[Ints, Rows]) -> tuple[Ints, Ints, Floats]:
            some, near = block[0], block[1]
            near = near if isinstance(near, slice) else np.union1d(near, spare)
            apart = distances(some, near)
            apart[part[some, None] == part[near]] = np.inf
            ends = np.argpartition(apart, many - 1)[:, :many]
            lengths = np.take_along_axis(apart, ends, 1).astype(float)
            return np.repeat(some, many), everyone[near][ends.ravel()], lengths.ravel()

        tails, heads, lengths = zip(*in_parallel(search, neighbourhoods(rows)), strict=True)
        return np.concatenate(tails), np.concatenate(heads), np.concatenate(lengths)

    edges = [nearest(everyone, everyone, neighbors, everyone[: neighbors + 1])]
    while True:
        tails, heads, weights = map(np.concatenate, zip(*edges, strict=True))
        directed = coo_array((weights.clip(_NO_LENGTH), (tails, heads)), (count, count)).tocsr()
        graph = directed.maximum(directed.T)
        parts, part = connected_components(graph, directed=False)
        if parts == 1:
            return graph
        # Borůvka's step: every component but the largest takes its shortest link outwards.
        largest = part == np.bincount(part).argmax()
        tails, heads, lengths = nearest(everyone[~largest], part, 1, everyone[largest][:1])
        order = np.argsort(lengths, kind="stable")
        best = order[np.unique(part[tails[order]], return_index=True)[1]]
        edges.append((tails[best], heads[best], lengths[best]))


def geodesics(graph: csr_array, sources: Ints) -> Floats:
    """(N, len(sources)) lengths of the shortest paths."""
    if graph.shape[0] not in BELLMAN_FORD:
        return dijkstra(_pruned(graph), indices=sources).T
    # Outwards from one UE is roughly along the paths, so that few sweeps are needed.
    order = np.argsort(dijkstra(graph, indices=0), kind="stable")
    starts, heads = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    blocks = [sources[k : k + _SOURCES_AT_ONCE] for k in range(0, len(sources), _SOURCES_AT_ONCE)]
    return np.hstack(
        in_parallel(lambda part: _relax(starts, heads, graph.data, order, part), blocks)
    )


def _pruned(graph: csr_array) -> csr_array:
    """Without edges that two others undercut, as most do: 1 − δ grows like a squared distance."""
    edges = graph.tocoo()
    first, last = graph.indptr[edges.row, None], graph.indptr[edges.row + 1, None] - 1
    legs = np.minimum(first + np.arange(_DETOURS), last)
    onward = graph[graph.indices[legs].ravel(), edges.col.repeat(_DETOURS)].reshape(legs.shape)
    kept = ~((onward > 0) & (graph.data[legs] + onward < edges.data[:, None])).any(1)
    return csr_array((edges.data[kept], (edges.row[kept], edges.col[kept])), graph.shape)


@kernel
def _relax(starts: Ints, heads: Ints, lengths: Floats, order: Ints, sources: Ints) -> Floats:
    """Bellman-Ford from all sources at once, sweeping back and forth until nothing changes."""
    count, width = len(order), len(sources)
    reach = np.full((count, width), np.inf)
    changed = np.zeros(count, np.int64)
    visited = np.zeros(count, np.int64)
    for column in range(width):
        reach[sources[column], column] = 0
        changed[sources[column]] = 1
    clock, last_change, backwards = 1, 1, False
    while clock - last_change < 2 * count:
        for step in range(count):
            ue = order[count - 1 - step if backwards else step]
            clock += 1
            shorter = 0
            for edge in range(starts[ue], starts[ue + 1]):
                other, length = heads[edge], lengths[edge]
                if changed[other] > visited[ue]:
                    for column in range(width):
                        old, new = reach[ue, column], reach[other, column] + length
                        shorter += new < old
                        reach[ue, column] = new if new < old else old
            visited[ue] = clock
            if shorter:
                changed[ue] = last_change = clock
        backwards = not backwards
    return reach

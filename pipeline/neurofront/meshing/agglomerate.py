"""Agglomerates fine cells into face-connected elements that never mix compartments."""

import heapq

import numpy as np
import pymetis
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components


def cell_graph(
    neighbours: np.ndarray, group: np.ndarray | None = None, contact: np.ndarray | None = None
) -> csr_array:
    """Cells that share an open face, and a `group` if one is given. `contact` weighs the faces."""
    linked = neighbours >= 0
    if group is not None:
        linked &= group[neighbours] == group[:, None]
    layout = (
        np.ones(linked.sum(), np.int8) if contact is None else contact[linked],
        neighbours[linked],
        np.r_[0, linked.sum(axis=1).cumsum()],
    )
    return csr_array(layout, shape=(len(neighbours),) * 2)


def pieces(neighbours: np.ndarray, group: np.ndarray | None = None) -> np.ndarray:
    """The face-connected piece of each cell, within its group."""
    cell, other = _links(neighbours)
    if group is not None:
        alike = group[cell] == group[other]
        cell, other = cell[alike], other[alike]
    # A lattice's rows are runs of linked cells, which leave a much smaller graph.
    starts = np.ones(len(neighbours), bool)
    starts[other[other - cell == 1]] = False
    run = np.cumsum(starts, dtype=np.int32) - 1
    row, column = run[cell], run[other]
    new = row != column
    new[1:] &= (row[1:] != row[:-1]) | (column[1:] != column[:-1])
    graph = csr_array((np.ones(new.sum()), (row[new], column[new])), shape=(run[-1] + 1,) * 2)
    return connected_components(graph, directed=False)[1][run]


def contract(neighbours: np.ndarray, part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parts' neighbours, in rows filled up with -1, and how many faces they share with each."""
    row, column = (part[cells] for cells in _links(neighbours))
    apart = row != column
    links = np.ones(apart.sum(), np.int32), (row[apart], column[apart])
    graph = csr_array(links, shape=(part.max() + 1,) * 2)
    graph = csr_array(graph + graph.T)
    count = np.diff(graph.indptr)
    filled = np.arange(max(count.max(), 1)) < count[:, None]
    table, contact = np.full(filled.shape, -1), np.zeros(filled.shape, np.int32)
    table[filled], contact[filled] = graph.indices, graph.data
    return table, contact


def _links(neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of neighbours once, with the lower number first."""
    cells, across = np.arange(len(neighbours), dtype=np.int32), neighbours.astype(np.int32).T
    later = across > cells
    return np.broadcast_to(cells, later.shape)[later], across[later]


def agglomerate(
    neighbours: np.ndarray,
    group: np.ndarray,
    count: int,
    weight: np.ndarray | None = None,
    contact: np.ndarray | None = None,
) -> np.ndarray:
    """The element of each cell: `count` of them, of about equal weight.

    There are more if the groups have more connected pieces, and fewer if there are fewer cells.
    """
    if count >= len(group):
        return np.arange(len(group))
    weight = np.ones(len(group)) if weight is None else weight
    graph, piece = cell_graph(neighbours, group, contact), pieces(neighbours, group)
    members = _members(piece)
    shares = _apportion(np.bincount(piece, weight), np.bincount(piece), count)
    element, first = np.empty(len(group), np.int64), 0
    for cells, share in zip(members, shares, strict=True):
        element[cells] = first + _partition(graph, cells, weight, share)
        first += share
    # METIS promises neither connected nor filled parts.
    element = _merge_smallest(neighbours, group, weight, pieces(neighbours, element), count)
    return _split_largest(neighbours, weight, element, count)


def _members(part: np.ndarray) -> list[np.ndarray]:
    return np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part))[:-1])


def _apportion(weight: np.ndarray, cells: np.ndarray, count: int) -> np.ndarray:
    """Elements for each piece: in proportion to its weight, from one to its number of cells."""
    low, high = 0.0, float((cells / weight).max())
    for _ in range(60):
        density = (low + high) / 2
        if np.clip(np.round(weight * density), 1, cells).sum() <= count:
            low = density
        else:
            high = density
    return np.clip(np.round(weight * low), 1, cells).astype(np.int64)


def _partition(graph: csr_array, cells: np.ndarray, weight: np.ndarray, parts: int) -> np.ndarray:
    if parts == 1:
        return np.zeros(len(cells), np.int64)
    if parts == len(cells):
        return np.arange(parts)
    local = graph[cells][:, cells]
    adjacency = pymetis.CSRAdjacency(local.indptr.astype(np.int64), local.indices.astype(np.int64))
    weights = np.maximum(1, np.round(8 * weight[cells] / np.median(weight[cells]))).astype(np.int64)
    # Recursive bisection copes with parts of a few cells, where k-way leaves many empty.
    options = pymetis.Options(seed=1, ufactor=200)
    result = pymetis.part_graph(
        parts,
        adjacency,
        vweights=weights,
        eweights=local.data.astype(np.int64),
        recursive=True,
        options=options,
    )
    return np.asarray(result.vertex_part)


def _merge_smallest(
    neighbours: np.ndarray, group: np.ndarray, weight: np.ndarray, element: np.ndarray, count: int
) -> np.ndarray:
    """Join the lightest elements to the neighbour with which they share most, down to `count`."""
    while (excess := int(element.max()) + 1 - count) > 0:
        row, column = cell_graph(neighbours, group).nonzero()
        cut = element[row] != element[column]
        links = np.ones(cut.sum()), (element[row[cut]], element[column[cut]])
        contact, mass = csr_array(links, shape=(count + excess,) * 2), np.bincount(element, weight)
        joinable = np.flatnonzero(np.diff(contact.indptr))
        if not len(joinable):
            break
        target, busy = np.arange(len(mass)), np.zeros(len(mass), bool)
        for small in joinable[np.argsort(mass[joinable], kind="stable")[:excess]]:
            span = slice(contact.indptr[small], contact.indptr[small + 1])
            around = contact.indices[span]
            best = around[(contact.data[span] / np.sqrt(mass[around])).argmax()]
            if not busy[small] and target[best] == best:
                target[small], busy[best] = best, True
        element = np.unique(target, return_inverse=True)[1][element]
    return element


def _split_largest(
    neighbours: np.ndarray, weight: np.ndarray, element: np.ndarray, count: int
) -> np.ndarray:
    """Halve the heaviest elements, up to `count`."""
    if element.max() + 1 >= count:
        return element
    graph = cell_graph(neighbours, element)
    heap = [(-weight[c].sum(), k, c) for k, c in enumerate(_members(element)) if len(c) > 1]
    heapq.heapify(heap)
    for new in range(int(element.max()) + 1, count):
        _, old, cells = heapq.heappop(heap)
        half = _connected_half(graph[cells][:, cells])
        element[cells[half]] = new
        for k, part in ((old, cells[~half]), (new, cells[half])):
            if len(part) > 1:
                heapq.heappush(heap, (-weight[part].sum(), k, part))
    return element


def _connected_half(graph: csr_array) -> np.ndarray:
    """Cut the edge of a spanning tree that best halves it, which leaves both sides connected."""
    order, parent = breadth_first_order(graph, breadth_first_order(graph, 0)[0][-1])
    below = np.ones(len(order))
    for cell in order[:0:-1]:
        below[parent[cell]] += below[cell]
    half = np.zeros(len(order), bool)
    half[order[1:][np.abs(below[order[1:]] - len(order) / 2).argmin()]] = True
    for cell in order[1:]:
        half[cell] |= half[parent[cell]]
    return half

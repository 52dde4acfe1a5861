"""Builds the discrete space: each element's basis, tabulated at its quadrature points."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from polyfk.compiled import kernel, parallel_map
from polyfk.fields import Field, sample
from polyfk.geometry.cells import HEXAHEDRON
from polyfk.geometry.mesh import Mesh
from polyfk.geometry.quadrature import CellRule, Points, ReducedRule, batches
from polyfk.lanes import Width, aligned
from polyfk.method import Method
from polyfk.problem import Problem
from polyfk.reactions import Term
from polyfk.space.basis import Basis, basis_size, by_element, exponents, orthonormal_basis
from polyfk.space.compress import compress_volumes
from polyfk.space.ordering import Schedule, dissect
from polyfk.space.tables import Layout, by_point


class Volumes(NamedTuple):
    """The points of element k are start[k] to start[k + 1], in whole blocks."""

    start: np.ndarray
    x: np.ndarray
    weight: np.ndarray
    alpha: np.ndarray
    table: np.ndarray  # (blocks, 1 + d, size, block): the basis, then sqrt(D) times its gradient
    block: Width

    @classmethod
    def of(cls, layout: Layout, count: np.ndarray, *points: np.ndarray) -> "Volumes":
        x, weight, alpha, table = points
        return cls(np.r_[0, np.cumsum(count)], x, weight, alpha, table, layout.block)

    @property
    def values(self) -> np.ndarray:
        """The basis at the points, (points, size)."""
        return by_point(self.table[:, 0])


@dataclass(frozen=True)
class Space:
    """Elements are in the solver's own order here: `order` gives their numbers in the mesh."""

    mesh: Mesh
    order: np.ndarray
    element: np.ndarray  # of each fine cell
    degree: np.ndarray
    basis: Basis
    volumes: Volumes
    largest_diffusivity: np.ndarray  # the paper's D_K
    mean_tensor: np.ndarray  # (elements, d, d)
    schedule: Schedule
    cell: np.ndarray  # of each volume point

    @property
    def shape(self) -> tuple[int, int]:
        """Of an array of coefficients; elements of lower degree leave the last ones zero."""
        return len(self.order), len(self.basis.powers)

    @property
    def width(self) -> tuple[int, ...]:
        return (0,) * self.shape[1]

    @property
    def used(self) -> np.ndarray:
        """Which coefficients are unknowns."""
        return np.diagonal(self.basis.mixing, axis1=1, axis2=2) != 0

    @cached_property
    def measure(self) -> np.ndarray:
        return np.add.reduceat(self.volumes.weight, self.volumes.start[:-1])

    @cached_property
    def rank(self) -> np.ndarray:
        """The solver's number of each of the mesh's elements."""
        return np.argsort(self.order)

    def cell_batches(self, rule: CellRule) -> list[tuple[slice, np.ndarray, np.ndarray]]:
        return _cell_batches(self.element, rule)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each element's mean of a function given at the volume points."""
        return np.add.reduceat(self.volumes.weight * values, self.volumes.start[:-1]) / self.measure

    def moments(self, values: np.ndarray) -> np.ndarray:
        """Integrals against the basis of a function given at the volume points."""
        rule = self.volumes
        weighted = (rule.weight * values).reshape(-1, len(rule.block))
        by_block = np.einsum("bq,biq->bi", weighted, rule.table[:, 0])
        return np.add.reduceat(by_block, rule.start[:-1] // len(rule.block))


def build_space(problem: Problem, method: Method, threads: int) -> tuple[Space, np.ndarray]:
    """Also returns the energy of each pair of basis functions, (elements, size, size)."""
    mesh = problem.mesh
    if np.shape(method.degree) not in ((), (mesh.elements,)):
        raise ValueError(f"degree needs one entry, or one for each of {mesh.elements} elements")
    order, levels = dissect(*_element_graph(mesh))
    element = np.argsort(order)[mesh.element]
    degree = np.broadcast_to(method.degree, mesh.elements)[order].astype(np.int64)
    p, d = int(degree.max()), mesh.dimension
    sizes = np.array([basis_size(d, k) for k in range(p + 1)])[degree]
    rule = CellRule(mesh, 2 * p + 1, method.quadrature == "closed")
    if method.quadrature == "light" and p == 2 and mesh.reference is HEXAHEDRON:
        rule = ReducedRule(mesh)
    layout = Layout.of(method, int(sizes.max()))
    per_cell, terms = rule.size if method.compress else None, problem.terms

    def build(batch: tuple[slice, np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
        elements, cells, start = batch
        fine = rule.on(cells)
        if not np.add.reduceat(fine.weight, start[:-1]).all():
            raise ValueError("an element has no volume: remove the mesh's flat cells")
        basis = orthonormal_basis(fine.x, fine.weight, start, sizes[elements], p)
        count, cell, x, weight, alpha, tensor = _volume_rule(
            problem, terms, fine, start, basis, per_cell
        )
        if not np.allclose(tensor, tensor.transpose(0, 2, 1), atol=1e-9 * np.abs(tensor).max()):
            raise ValueError("diffusion is not symmetric everywhere")
        try:
            root = np.linalg.cholesky(tensor).transpose(0, 2, 1)
        except np.linalg.LinAlgError:
            raise ValueError("diffusion is not positive definite everywhere") from None
        owner, energy = np.repeat(np.arange(len(count)), count), np.zeros_like(basis.mixing)
        add_gram(energy, owner, weight, table := basis.tabulate(owner, x, root))
        largest = np.maximum.reduceat(_largest_eigenvalue(tensor), np.cumsum(count) - count)
        first = np.cumsum(count) - count
        mean = np.add.reduceat(weight[:, None, None] * tensor, first)
        mean /= np.add.reduceat(weight, first)[:, None, None]
        points = blocked_volumes(layout, count, cell, x, weight, alpha, table)
        return *basis[:3], largest, mean, energy, *points

    centre, frame, mixing, largest, mean, energy, count, cell, *volumes = join(
        parallel_map(build, _cell_batches(element, rule), threads)
    )
    space = Space(
        mesh,
        order,
        element,
        degree,
        Basis(centre, frame, mixing, exponents(d, p)),
        Volumes.of(layout, count, *volumes),
        largest,
        mean,
        Schedule(levels, threads, int(sizes.max()) ** 2),
        cell,
    )
    return space, energy


def blocked_volumes(
    layout: Layout, count: np.ndarray, *points: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each element's count of points, and their cell, x, weight, alpha and table, in blocks."""
    (cell, x, weight, alpha, table), (filled, source, real) = points, layout.padded(count)
    weight, tiles = weight[source] * real, layout.tiles(table, source)
    return filled, cell[source], x[source], weight, alpha[source], tiles


def join(parts: list[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    """Concatenate the batches' arrays, releasing each batch once it is copied."""
    whole = [
        aligned((sum(len(part[i]) for part in parts), *like.shape[1:]), like.dtype)
        for i, like in enumerate(parts[0])
    ]
    ends = [len(array) for array in whole]
    while parts:
        for i, array in enumerate(parts.pop()):
            whole[i][ends[i] - len(array) : ends[i]] = array
            ends[i] -= len(array)
    return whole


@kernel
def add_gram(out: np.ndarray, element: np.ndarray, weight: np.ndarray, table: np.ndarray) -> None:
    """Add weight * row row^T to the point's element, for each row of a table but the first."""
    for q in range(len(table)):
        k = element[q]
        for row in range(1, table.shape[1]):
            for i in range(table.shape[2]):
                factor = weight[q] * table[q, row, i]
                for j in range(table.shape[2]):
                    out[k, i, j] += factor * table[q, row, j]


def _volume_rule(
    problem: Problem,
    terms: list[Term],
    fine: Points,
    start: np.ndarray,
    basis: Basis,
    per_cell: int | None,
) -> tuple[np.ndarray, ...]:
    """Points per element, then the cell, x, weight, alpha and D at each.

    The rule is compressed if `per_cell` says how many points in a row share a cell.
    """
    d, p = fine.x.shape[1], int(basis.powers[-1].sum())
    weight = fine.weight
    if per_cell:
        fields = [field for term in terms for field in term.fields if _varies(field)]
        varies_within_cells = any(map(callable, (problem.alpha, problem.diffusion, *fields)))
        rows = slice(None, None, 1 if varies_within_cells else per_cell)
        at = fine.x[rows], fine.cell[rows]
        factors = np.c_[problem.tensor(*at)[:, *np.triu_indices(d)], problem.scalar("alpha", *at)]
        further = [sample("a reaction's field", field, *at) for field in fields]
        for partition in (term.partition for term in terms):
            if partition is not None:
                further += _indicators(problem.mesh.element[at[1]], partition[at[1]])
        factors = np.column_stack([factors, *further]) if further else factors
        # Degree 2p would leave too few points to hold a steep u(w) in check.
        powers = exponents(d, 2 * p + 1), basis_size(d, max(1, 2 * p - 2))
        factors, box = np.ascontiguousarray(factors), (basis.centre, basis.frame)
        weight = compress_volumes(fine.x, weight, factors, start, box, powers)
    kept = np.flatnonzero(weight)
    count, x, cell = np.diff(np.searchsorted(kept, start)), fine.x[kept], fine.cell[kept]
    return count, cell, x, weight[kept], problem.scalar("alpha", x, cell), problem.tensor(x, cell)


def _varies(field: Field) -> bool:
    return callable(field) or np.ndim(field) > 0


def _indicators(element: np.ndarray, region: np.ndarray) -> list[np.ndarray]:
    """Of each element's second region, of its third, and so on."""
    span = int(region.max()) - int(region.min()) + 1
    pairs, pair = np.unique(element * span + (region - region.min()), return_inverse=True)
    rank = (np.arange(len(pairs)) - np.searchsorted(pairs, pairs // span * span))[pair]
    return [rank == n for n in range(1, rank.max() + 1)]


def _largest_eigenvalue(tensor: np.ndarray) -> np.ndarray:
    """Neighbouring points mostly share a tensor, which is then decomposed once."""
    changes = np.r_[True, (tensor[1:] != tensor[:-1]).any(axis=(1, 2))]
    return np.linalg.eigvalsh(tensor[changes])[np.cumsum(changes) - 1, -1]


def _cell_batches(
    element: np.ndarray, rule: CellRule
) -> list[tuple[slice, np.ndarray, np.ndarray]]:
    """Runs of elements, with their cells and the offsets of each element's points."""
    cells, count = by_element(element), np.bincount(element)
    first_cell, first_point = (np.r_[0, np.cumsum(n)] for n in (count, rule.counts(count)))
    result = []
    for part in batches(first_point, 1):
        offsets = first_point[part.start : part.stop + 1] - first_point[part.start]
        result.append((part, cells[first_cell[part.start] : first_cell[part.stop]], offsets))
    return result


def _element_graph(mesh: Mesh) -> tuple[np.ndarray, csr_array]:
    sums = [np.bincount(mesh.element, coordinate) for coordinate in mesh.centres.T]
    cell, face = mesh.inner_faces
    links = (np.ones(len(cell)), (mesh.element[cell], mesh.element[mesh.neighbours[cell, face]]))
    centres = np.transpose(sums / np.bincount(mesh.element))
    return centres, csr_array(links, shape=(mesh.elements,) * 2)

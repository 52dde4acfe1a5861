"""Tabulates the faces between elements and on the Dirichlet boundary, with their penalty."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyfk.compiled import kernel, parallel_map
from polyfk.geometry.quadrature import FaceRule, batches
from polyfk.lanes import Width
from polyfk.method import Method
from polyfk.problem import Problem
from polyfk.space.basis import exponents, principal_boxes
from polyfk.space.compress import interpolate_faces
from polyfk.space.tables import Layout
from polyfk.space.volumes import Space, add_gram, join


class Interfaces(NamedTuple):
    """All that two elements share is one interface, owned by the later of them.

    Element k owns interfaces owned[k] to owned[k + 1], and interface f has the points start[f] to
    start[f + 1], in whole blocks. A table holds the basis, then its share of the average of
    D grad . n, times the quadrature weight, with n out of the owner.
    """

    owned: np.ndarray
    owner: np.ndarray
    other: np.ndarray  # -1 on the Dirichlet boundary
    start: np.ndarray
    x: np.ndarray
    penalty: np.ndarray  # (points,): times the quadrature weight, without the factors in w
    inner: np.ndarray  # (blocks, 2, size, block), of the owner
    outer: np.ndarray  # of the other element; zero on the boundary
    block: Width

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The two elements at each interior interface."""
        return self.owner[self.other >= 0], self.other[self.other >= 0]

    def with_neighbours(self, chosen: np.ndarray) -> np.ndarray:
        """A mask of elements, widened by one layer."""
        return self.largest_around(chosen * 1.0) > 0

    def largest_around(self, values: np.ndarray) -> np.ndarray:
        """For each element, the greatest of its own value and its neighbours'."""
        return _largest_around(self.owner, self.other, values, False)

    def largest_difference(self, values: np.ndarray) -> np.ndarray:
        """For each element, the most by which a neighbour's value differs from its own."""
        return _largest_around(self.owner, self.other, values, True)


@kernel
def _largest_around(
    owner: np.ndarray, other: np.ndarray, values: np.ndarray, differences: bool
) -> np.ndarray:
    out = np.zeros(len(values)) if differences else values.copy()
    for f in range(len(owner)):
        k, n = owner[f], other[f]
        if n >= 0:
            gap = abs(values[k] - values[n])
            out[k] = max(out[k], gap if differences else values[n])
            out[n] = max(out[n], gap if differences else values[k])
    return out


@dataclass(frozen=True)
class FineFaces:
    """Faces of fine cells, seen from the owner and sorted by interface."""

    cell: np.ndarray
    face: np.ndarray
    start: np.ndarray  # of each interface
    owner: np.ndarray
    other: np.ndarray


def boundary_faces(problem: Problem, dirichlet: bool) -> tuple[np.ndarray, np.ndarray]:
    """Cells and their faces on the Dirichlet, or else the Neumann, part of the boundary."""
    mesh = problem.mesh
    cell, face = np.nonzero(mesh.neighbours < 0)
    fixed = np.full(len(cell), problem.dirichlet is not None)
    if problem.on_dirichlet is not None:
        corners = mesh.cells[cell[:, None], mesh.reference.faces[face]]
        fixed &= problem.on_dirichlet(mesh.points[corners].mean(axis=1))
    return cell[fixed == dirichlet], face[fixed == dirichlet]


def fine_faces(problem: Problem, space: Space) -> FineFaces:
    cell, face = problem.mesh.inner_faces
    if problem.dirichlet is not None:
        cell, face = np.hstack([(cell, face), boundary_faces(problem, dirichlet=True)])
    beyond = problem.mesh.neighbours[cell, face]
    owner, other = space.element[cell], np.where(beyond < 0, -1, space.element[beyond])
    owned = np.flatnonzero(other < owner)
    key = (owner * (space.shape[0] + 1) + other + 1)[owned]
    order = np.argsort(key, kind="stable")
    chosen, first = owned[order], np.flatnonzero(np.diff(key[order], prepend=-1))
    start = np.r_[first, len(chosen)]
    return FineFaces(cell[chosen], face[chosen], start, owner[chosen[first]], other[chosen[first]])


def zeta(space: Space, owner: np.ndarray, other: np.ndarray, eta0: float) -> np.ndarray:
    """The paper's eta_0 {D_K}_A {p_K^2}_A / {h_K}_H on each interface."""
    pair = np.array([owner, np.where(other < 0, owner, other)])
    factors = space.largest_diffusivity, space.degree**2, 1 / space.mesh.diameters[space.order]
    return eta0 * np.prod([factor[pair].mean(axis=0) for factor in factors], axis=0)


def build_interfaces(
    problem: Problem, method: Method, space: Space, energy: np.ndarray
) -> Interfaces:
    mesh, faces = problem.mesh, fine_faces(problem, space)
    (elements, size), d, p = space.shape, mesh.dimension, int(space.degree.max())
    computed, layout = method.penalty_kind == "computed", Layout.of(method, size)
    degree = 2 * p if d == 2 else max(2, 2 * p - 1)  # enough for the flux of a polynomial
    rule = FaceRule(mesh, degree if method.compress else 2 * p + 1)

    def build(part: slice) -> tuple[np.ndarray, ...]:
        offsets = faces.start[part.start : part.stop + 1]
        cells, sides = (array[offsets[0] : offsets[-1]] for array in (faces.cell, faces.face))
        at, start = rule.on(cells, sides), (offsets - offsets[0]) * rule.size
        beyond = np.repeat(mesh.neighbours[cells, sides], rule.size)
        interior = beyond >= 0
        cell = np.array([at.cell, np.where(interior, beyond, at.cell)])
        element = space.element[cell]
        conormal = np.array(
            [np.einsum("qij,qj->qi", problem.tensor(at.x, side), at.normal) for side in cell]
        )
        stiffness = np.einsum("sqi,qi->sq", conormal, at.normal)
        share = np.full_like(stiffness, 0.5)
        if computed:  # the poorer conductor sets the flux
            share = stiffness[::-1] / stiffness.sum(axis=0)
        share[:, ~interior] = [[1], [0]]

        touched, local = np.unique(element, return_inverse=True)
        traces = np.zeros((len(touched) if computed else 0, size, size))
        for side in range(2 if computed else 0):
            table = space.basis.tabulate(element[side], at.x, conormal[side, :, None])
            weight = at.weight / stiffness[side] * (share[side] > 0)
            add_gram(traces, local.reshape(2, -1)[side], weight, table)

        flux = np.hstack(list(conormal * (share * at.weight)[..., None]))
        penalty = 2 * share**2 * stiffness if computed else share
        penalty = np.ascontiguousarray((penalty * at.weight).T)
        kept = np.arange(len(at.x))
        if method.compress:
            boxes = principal_boxes(at.x, at.weight, start)
            kept = kept[interpolate_faces(at.x, flux, penalty, start, *boxes, exponents(d, degree))]
        x, flux = at.x[kept], flux[kept].reshape(-1, 2, 1, d)
        inner, outer = (space.basis.tabulate(element[s, kept], x, flux[:, s]) for s in range(2))
        outer[~interior[kept]] = 0
        count = np.diff(np.searchsorted(kept, start))
        points = blocked_faces(layout, count, x, penalty[kept], inner, outer)
        return touched[: len(traces)], traces, *points

    owned = np.searchsorted(faces.owner, np.arange(elements + 1))
    if not len(faces.owner):
        tables: np.ndarray = np.empty((2, 0, 2, size, len(layout.block)), layout.precision)
        points = np.empty((0, d)), np.empty(0), tables[0], tables[1], layout.block
        return Interfaces(owned, faces.owner, faces.other, faces.start, *points)
    touched, traces, count, x, shares, inner, outer = join(
        parallel_map(build, batches(faces.start, rule.size), space.schedule.threads)
    )
    if computed:
        constant = _trace_constants(space, energy, touched, traces)
        factor = method.penalty * constant[np.c_[faces.owner, faces.other]]
    else:
        factor = zeta(space, faces.owner, faces.other, method.penalty)[:, None]
    penalty = (np.repeat(factor, count, axis=0) * shares).sum(axis=1)
    start = np.r_[0, np.cumsum(count)]
    return Interfaces(
        owned, faces.owner, faces.other, start, x, penalty, inner, outer, layout.block
    )


def blocked_faces(layout: Layout, count: np.ndarray, *points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each interface's count of points, and their x, penalty and two tables, in blocks."""
    (x, penalty, *tables), (filled, source, real) = points, layout.padded(count)
    tiles = (layout.tiles(table, source, real) for table in tables)
    return filled, x[source], (penalty[source].T * real).T, *tiles


def _trace_constants(
    space: Space, energy: np.ndarray, touched: np.ndarray, traces: np.ndarray
) -> np.ndarray:
    """C_K: the largest ratio of squared flux on an element's faces to the energy inside it."""
    boundary = np.zeros_like(energy)
    np.add.at(boundary, touched, traces)
    energy += np.eye(space.shape[1]) * ~space.used[:, None]
    whiten = np.linalg.inv(np.linalg.cholesky(energy[:, 1:, 1:]))
    return np.linalg.eigvalsh(whiten @ boundary[:, 1:, 1:] @ whiten.transpose(0, 2, 1))[:, -1]

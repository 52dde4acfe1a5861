"""Holds a solver's costly precomputation, which any start and any scaled D or alpha can reuse."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polyfk.compiled import parallel_map
from polyfk.geometry.quadrature import CellRule
from polyfk.method import Method
from polyfk.problem import Problem
from polyfk.space.basis import Basis
from polyfk.space.interfaces import Interfaces, blocked_faces, boundary_faces, build_interfaces
from polyfk.space.ordering import Schedule
from polyfk.space.tables import Layout, by_point
from polyfk.space.volumes import Space, Volumes, blocked_volumes, build_space

FORMAT_VERSION = 1
_PLAIN = "order", "element", "degree", "largest_diffusivity", "mean_tensor"


@dataclass(frozen=True)
class Setup:
    space: Space
    faces: Interfaces
    stored_moments: np.ndarray | None = None

    @classmethod
    def build(cls, problem: Problem, method: Method, threads: int) -> "Setup":
        space, energy = build_space(problem, method, threads)
        return cls(space, build_interfaces(problem, method, space, energy))

    @cached_property
    def cell_moments(self) -> np.ndarray:
        """The integral of its element's basis over each fine cell, (cells, size)."""
        if self.stored_moments is not None:
            return self.stored_moments
        space = self.space
        rule = CellRule(space.mesh, 2 * int(space.degree.max()) + 1)
        result = np.empty((len(space.element), space.shape[1]))

        def integrate(batch: tuple[slice, np.ndarray, np.ndarray]) -> None:
            at, shape = rule.on(batch[1]), (len(batch[1]), rule.size, -1)
            table = space.basis.tabulate(space.element[at.cell], at.x).reshape(shape)
            result[batch[1]] = np.einsum("cq,cqi->ci", at.weight.reshape(shape[:2]), table)

        parallel_map(integrate, space.cell_batches(rule), space.schedule.threads)
        return result

    def arrays(self, problem: Problem, method: Method) -> dict[str, np.ndarray]:
        space = self.space
        tables = {
            "basis": space.basis._asdict(),
            "volumes": _by_point(space.volumes),
            "faces": _by_point(self.faces),
        }
        ranges = [(i, *part) for i, level in enumerate(space.schedule.levels) for part in level]
        return {
            "version": np.array(FORMAT_VERSION),
            "fingerprint": np.array(_fingerprint(problem, method)),
            "levels": np.array(ranges),
            "cell_moments": self.cell_moments,
            "cell": space.cell,
            **{name: getattr(space, name) for name in _PLAIN},
            **{
                f"{group}_{name}": array
                for group, table in tables.items()
                for name, array in table.items()
            },
        }

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], problem: Problem, method: Method, threads: int
    ) -> "Setup":
        if arrays["version"] != FORMAT_VERSION:
            raise ValueError("setup was stored by another version of polyfk: set up again")
        if arrays["fingerprint"] != _fingerprint(problem, method):
            raise ValueError("setup belongs to another mesh, diffusion, alpha, reaction or method")

        def read(group: str, names: tuple[str, ...]) -> list[np.ndarray]:
            # Kernels would be compiled again for a read-only array.
            return [
                np.require(arrays[group + name], requirements=["C", "W", "E"]) for name in names
            ]

        ranges, basis = arrays["levels"].tolist(), Basis(*read("basis_", Basis._fields))
        levels = [[(a, b) for i, a, b in ranges if i == n] for n in range(ranges[-1][0] + 1)]
        layout = Layout.of(method, len(basis.powers))
        start, *points = read("volumes_", Volumes._fields[:-1])
        # Older set-ups lack the cells, and have no terms that would need them.
        cell = arrays.get("cell", np.zeros(start[-1], int))
        count, cell, *points = blocked_volumes(layout, np.diff(start), cell, *points)
        space = Space(
            mesh=problem.mesh,
            basis=basis,
            volumes=Volumes.of(layout, count, *points),
            schedule=Schedule(levels, threads, len(basis.powers) ** 2),
            cell=cell,
            **dict(zip(_PLAIN, read("", _PLAIN), strict=True)),
        )
        owned, owner, other, start, *points = read("faces_", Interfaces._fields[:-1])
        count, x, penalty, inner, outer = blocked_faces(layout, np.diff(start), *points)
        start = np.r_[0, np.cumsum(count)]
        faces = Interfaces(owned, owner, other, start, x, penalty, inner, outer, layout.block)
        return cls(space, faces, arrays["cell_moments"])


def _by_point(rule: Volumes | Interfaces) -> dict[str, np.ndarray]:
    """Stored tables are (points, rows, size), whatever layout the kernels read."""
    arrays = {name: array for name, array in rule._asdict().items() if name != "block"}
    return {name: by_point(array) if array.ndim == 4 else array for name, array in arrays.items()}


def _fingerprint(problem: Problem, method: Method) -> str:
    """Of all that a set-up depends on. A function counts by its values at the cells' centres."""
    mesh = problem.mesh
    arrays = [mesh.points, mesh.cells, mesh.element, mesh.neighbours]
    arrays.append(np.broadcast_to(method.degree, mesh.elements).astype(np.int64))
    terms = problem.terms
    for field in (problem.diffusion, problem.alpha, *(f for term in terms for f in term.fields)):
        arrays.append(np.asarray(field(mesh.centres) if callable(field) else field, float))
    arrays += [term.partition for term in terms if term.partition is not None]
    arrays += [np.ones(1)] * bool(terms)
    if problem.dirichlet is not None:
        arrays += boundary_faces(problem, dirichlet=True)
    settings = method.penalty_kind, float(method.penalty), bool(method.compress)
    # Set-ups that were stored without a choice of quadrature are `open`.
    digest = hashlib.sha256((repr(settings) + method.quadrature.removeprefix("open")).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()

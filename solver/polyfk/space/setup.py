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
from polyfk.space.interfaces import Interfaces, boundary_faces, build_interfaces
from polyfk.space.ordering import Schedule
from polyfk.space.volumes import Space, Volumes, build_space

FORMAT_VERSION = 1
_PLAIN = "order", "element", "degree", "largest_diffusivity", "mean_tensor"


@dataclass(frozen=True)
class Setup:
    space: Space
    faces: Interfaces
    stored_moments: np.ndarray | None = None

    @classmethod
    def build(cls, problem: Problem, method: Method, threads: int) -> "Setup":
        space = build_space(problem, method, threads)
        return cls(space, build_interfaces(problem, method, space))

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
            "volumes": space.volumes._asdict(),
            "faces": self.faces._asdict(),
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
        space = Space(
            mesh=problem.mesh,
            basis=basis,
            volumes=Volumes(*read("volumes_", Volumes._fields)),
            schedule=Schedule(levels, threads, len(basis.powers) ** 2),
            cell=arrays.get("cell", np.zeros(0, int)),  # older set-ups lack it, and have no terms
            **dict(zip(_PLAIN, read("", _PLAIN), strict=True)),
        )
        return cls(space, Interfaces(*read("faces_", Interfaces._fields)), arrays["cell_moments"])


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

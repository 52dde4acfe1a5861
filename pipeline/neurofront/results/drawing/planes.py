"""Defines planes through the brain, and cuts a mesh or an image along them."""

from dataclasses import dataclass

import numpy as np

from neurofront.meshing.domain import Domain

_SIDES = ("LR", "PA", "IS")  # the negative and positive end of each world axis
_NAMES = ("Sagittal", "Coronal", "Axial")
_OFF_PLANE = 1e-4  # mm
_EDGES = {
    "tetra": np.array([[0, 0, 0, 1, 1, 2], [1, 2, 3, 2, 3, 3]]),
    "hexahedron": np.array(
        [[0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3], [1, 2, 3, 0, 5, 6, 7, 4, 4, 5, 6, 7]]
    ),
}


@dataclass(frozen=True)
class Plane:
    """A plane as it is drawn: the subject's left is on the left, and the nose right or up."""

    frame: np.ndarray  # (3, 3): world directions of the page's right, its up, and the normal
    at: float  # mm along the normal

    @classmethod
    def across(cls, axis: str, at: float) -> "Plane":
        """The plane on which the world coordinate `axis` (x, y or z) equals `at`."""
        return cls._facing(np.eye(3)["xyz".index(axis)], at)

    @classmethod
    def of(cls, domain: Domain) -> "Plane":
        """The plane of a two-dimensional domain."""
        normal = np.cross(domain.axes[0], domain.axes[1])
        normal *= np.sign(normal[np.abs(normal).argmax()])
        return cls._facing(normal, float(domain.points[domain.cells[0, 0]] @ normal))

    @classmethod
    def _facing(cls, normal: np.ndarray, at: float) -> "Plane":
        right, up = np.delete(np.eye(3), np.abs(normal).argmax(), axis=0)
        right -= (right @ normal) * normal
        right /= np.linalg.norm(right)
        up -= (up @ normal) * normal + (up @ right) * right
        return cls(np.array([right, up / np.linalg.norm(up), normal]), at)

    @property
    def axis(self) -> int:
        """The world axis nearest to the normal."""
        return int(np.abs(self.frame[2]).argmax())

    @property
    def sides(self) -> str:
        """The anatomical letters of the page's left, right, bottom and top."""
        return "".join(ends for axis, ends in enumerate(_SIDES) if axis != self.axis)

    @property
    def title(self) -> str:
        if abs(self.frame[2, self.axis]) < 1 - 1e-6:
            return f"Oblique, nearest to {_NAMES[self.axis].lower()}"
        return f"{_NAMES[self.axis]}, {'xyz'[self.axis]} = {round(self.at, 1) + 0.0:g} mm"

    def flatten(self, points: np.ndarray) -> np.ndarray:
        """World points (..., 3) as page coordinates (..., 2), in mm."""
        return points @ self.frame[:2].T

    def lift(self, page: np.ndarray) -> np.ndarray:
        """Page coordinates (..., 2) as world points (..., 3)."""
        return page @ self.frame[:2] + self.at * self.frame[2]


@dataclass(frozen=True)
class Section:
    """The fine cells of a domain on one plane, as polygons."""

    plane: Plane
    polygons: np.ndarray  # (polygons, corners, 2); a short one repeats its last corner
    corners: np.ndarray  # (polygons, corners): numbers that polygons with a common corner share
    cell: np.ndarray  # (polygons,): the domain's cell

    @property
    def bounds(self) -> np.ndarray:
        """(2, 2): the lowest and the highest page coordinates."""
        return np.array([self.polygons.min(axis=(0, 1)), self.polygons.max(axis=(0, 1))])

    def outlines(self, group: np.ndarray) -> np.ndarray:
        """Segments (segments, 2, 2) that bound the groups; `group` has a value for each cell."""
        ends = np.stack([self.corners, np.roll(self.corners, -1, axis=1)], axis=-1)
        segments = np.stack([self.polygons, np.roll(self.polygons, -1, axis=1)], axis=2)
        real = ends[..., 0] != ends[..., 1]
        owner = np.broadcast_to(group[self.cell, None], real.shape)[real]
        keys = ends[real].min(axis=1) * (self.corners.max() + 1) + ends[real].max(axis=1)
        order = np.argsort(keys)
        keys, owner = keys[order], owner[order]
        twin = keys[1:] == keys[:-1]
        hidden = np.append(False, twin) | np.append(twin & (owner[1:] == owner[:-1]), False)
        return segments[real][order[~hidden]]


def cut(domain: Domain, plane: Plane | None = None) -> Section:
    """A three-dimensional domain cut by `plane`, or a two-dimensional one on its own plane."""
    if domain.dimension == 2:
        plane = Plane.of(domain)
        polygons = plane.flatten(domain.points)[domain.cells]
        return Section(plane, polygons, domain.cells.astype(np.int64), np.arange(len(polygons)))
    if plane is None:
        raise ValueError("a three-dimensional domain needs a plane to cut it")
    near, nodes, cells = _cells_near(domain, plane)
    # Just off the plane, no vertex lies on the cut, and every corner belongs to one edge.
    height = nodes @ plane.frame[2] - plane.at - _OFF_PLANE
    above = (height > 0)[cells]
    cell = np.flatnonzero(above.any(axis=1) & ~above.all(axis=1))
    if not len(cell):
        raise ValueError(f"the plane misses the domain ({plane.title})")
    start, end = (cells[cell][:, side].astype(np.int64) for side in _EDGES[domain.cell_type])
    crossed = (height[start] > 0) != (height[end] > 0)
    share = height[start] / np.where(crossed, height[start] - height[end], 1)
    page = plane.flatten(nodes)
    points = page[start] + share[..., None] * (page[end] - page[start])

    count = crossed.sum(axis=1, keepdims=True)
    spokes = points - ((points * crossed[..., None]).sum(axis=1) / count)[:, None]
    angle = np.where(crossed, np.arctan2(spokes[..., 1], spokes[..., 0]), np.inf)
    rows = np.arange(len(cell))[:, None]
    order = np.argsort(angle, axis=1)[rows, np.minimum(np.arange(count.max()), count - 1)]
    edges = (np.minimum(start, end) * len(page) + np.maximum(start, end))[rows, order]
    corners = np.unique(edges, return_inverse=True)[1].reshape(edges.shape)
    return Section(plane, points[rows, order], corners, near[cell])


def _cells_near(domain: Domain, plane: Plane) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The numbers of cells that include those on the plane, and their own points and corners."""
    if (cubes := domain.regular) is None:
        return np.arange(len(domain.cells)), domain.points, domain.cells
    reach = np.abs(cubes.steps @ plane.frame[2]).sum() / 2 + 2 * _OFF_PLANE
    near = np.abs(domain.centres @ plane.frame[2] - plane.at) <= reach
    layer = cubes.subset(near)
    return np.flatnonzero(near), layer.points(), layer.cells()

"""Sketches the major tracts in MNI millimetres, and fills in fibres between them."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from neurofront.imaging.anatomy.lookup import WHITE, Structure, structure, tissue
from neurofront.imaging.fibres.directions import unit
from neurofront.imaging.io.grid import Volume, blur, nearest

Course = list[tuple[float, float, float]]

# fmt: off
# Each course is drawn for the right hemisphere, and mirrored.
_CALLOSAL: list[Course] = [
    [(0, 26, 2), (10, 29, 2), (17, 40, 2), (17, 58, 4)],
    [(0, 18, 17), (10, 20, 19), (17, 28, 29), (15, 38, 44)],
    [(0, 3, 25), (10, 3, 27), (17, 5, 38), (14, 8, 58)],
    [(0, -14, 26), (10, -14, 29), (17, -15, 40), (14, -17, 64)],
    [(0, -30, 22), (10, -31, 25), (18, -35, 38), (15, -44, 62)],
    [(0, -39, 15), (12, -42, 17), (21, -53, 26), (18, -68, 42)],
    [(0, -37, 10), (13, -42, 11), (25, -58, 13), (19, -88, 8)],
]
_TO_CAPSULE: Course = [(4, -38, -72), (4, -32, -54), (6, -25, -34), (13, -19, -14), (22, -14, 6)]
_LONGITUDINAL: list[Course] = [
    # corticospinal tract and corona radiata
    [*_TO_CAPSULE, (26, -18, 28), (24, -24, 50), (18, -28, 70)],
    [(20, -6, 8), (24, -1, 24), (24, 6, 42), (22, 10, 56)],
    [(25, -22, 8), (27, -30, 26), (26, -42, 44), (24, -52, 60)],
    # tegmentum, up to the thalamus
    [(3, -45, -72), (3, -41, -52), (4, -35, -32), (5, -28, -14), (9, -20, -2)],
    # anterior thalamic radiation
    [(10, -6, 4), (18, 10, 7), (24, 28, 9), (27, 48, 8)],
    # cingulum
    [(8, 36, 6), (8, 27, 23), (8, 5, 35), (8, -22, 36), (10, -44, 27), (15, -47, 6),
     (23, -33, -13), (25, -18, -26)],
    # fornix
    [(3, -2, -8), (2, -1, 7), (3, -14, 17), (11, -29, 15), (24, -33, 2)],
    # superior longitudinal and arcuate fasciculi
    [(36, 24, 22), (36, 0, 26), (37, -24, 30), (38, -46, 28), (36, -62, 28)],
    [(40, -42, 22), (42, -47, 10), (47, -41, -3), (53, -28, -12)],
    # inferior fronto-occipital, inferior longitudinal and uncinate fasciculi
    [(23, 44, -4), (26, 20, -4), (33, -4, -8), (37, -28, -3), (34, -58, 2), (24, -88, 0)],
    [(40, 6, -32), (43, -16, -17), (42, -42, -9), (34, -74, -6)],
    [(18, 26, -14), (28, 10, -10), (35, 0, -16), (37, 4, -30)],
    # middle and superior cerebellar peduncles
    [(0, -17, -32), (12, -22, -33), (19, -38, -35), (24, -55, -38), (34, -68, -38)],
    [(5, -33, -17), (7, -42, -26), (12, -55, -32), (14, -72, -33)],
]
# fmt: on
_REACH_MM = 5.0  # how quickly a tract's influence fades


def _sampled(courses: list[Course]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Points and tangents along each course, on either side."""
    for course in courses:
        for side in (1, -1):
            knots = np.array(course, float) * [side, 1, 1]
            along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(knots, axis=0), axis=1))]
            curve = CubicSpline(along, knots, bc_type="natural")
            steps = np.arange(0, along[-1], 2.0)
            yield curve(steps), unit(curve(steps, 1))


def _dyads(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights[:, None, None] * vectors[:, :, None] * vectors[:, None, :]


def synthetic_fibres(labels: Volume, points: np.ndarray) -> np.ndarray:
    """A unit direction at each world point: the nearby tracts', turning outward in the gyri."""
    kind = structure(nearest(labels, points))
    callosal = kind == Structure.CALLOSUM
    dyads = np.zeros((len(points), 3, 3))
    for courses, share in ((_CALLOSAL, kind != Structure.BRAINSTEM), (_LONGITUDINAL, ~callosal)):
        for track, tangents in _sampled(courses):
            distance, closest = KDTree(track).query(points)
            dyads += _dyads(tangents[closest], share / (1 + (distance / _REACH_MM) ** 2) ** 2)
    dyads[callosal, 0, 0] += 1
    coarse = Volume(tissue(labels.data[::2, ::2, ::2]) == WHITE, labels.affine * [2, 2, 2, 1])
    slope = np.stack(np.gradient(blur(coarse, fwhm=20)), axis=-1) @ coarse.affine[:3, :3].T
    outward = unit(nearest(Volume(slope, coarse.affine), points))
    dyads += _dyads(outward, np.full(len(points), 0.06))
    return np.linalg.eigh(dyads)[1][:, :, -1]

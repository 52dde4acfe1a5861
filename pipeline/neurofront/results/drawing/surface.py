"""Extracts the brain's surface as triangles, which the report shades in the browser."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D, vtkWindowedSincPolyDataFilter

from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.imaging.io.grid import Volume, world_points
from neurofront.results.drawing.lattice import Grid
from neurofront.results.drawing.planes import Plane

UNSOLVED = 255  # the level of tissue behind a slice
_MOST_FACES = 170_000  # two triangles each: few enough to turn smoothly without a GPU
_CREVICE = 12  # mm


@dataclass(frozen=True)
class Surface:
    points: np.ndarray  # (points, 3), world
    triangles: np.ndarray  # (triangles, 3)
    level: np.ndarray  # (points,): of the pixel just inside
    enclosure: np.ndarray  # (points,): the share of tissue nearby, which darkens the sulci


def extract_surface(levels: np.ndarray, grid: Grid) -> Surface:
    """The boundary of the pixels whose level is not zero."""
    faces = sum(np.count_nonzero(np.diff(levels > 0, axis=axis)) for axis in range(3))
    if faces > _MOST_FACES:
        factor = float(np.sqrt(faces / _MOST_FACES))
        shape = tuple(int(size / factor) + 1 for size in grid.shape)
        coarse = Grid(grid.frame, grid.first, grid.spacing * factor, shape)
        levels, grid = coarse.sample(Volume(levels, grid.affine)), coarse
    levels = np.pad(levels, 1)
    solid = (levels > 0).astype(np.float32)
    skin = _contour(solid)
    points = vtk_to_numpy(skin.GetPoints().GetData())
    # Each vertex lies midway between a pixel inside and one outside.
    low, high = (tuple(f(points).astype(int).T) for f in (np.floor, np.ceil))
    nearby = _box_means(solid, min(round(_CREVICE / grid.spacing / 2), 7))
    return Surface(
        points=apply_affine(grid.affine, _smoothed(skin) - 1),
        triangles=vtk_to_numpy(skin.GetPolys().GetConnectivityArray()).reshape(-1, 3).copy(),
        level=np.maximum(levels[low], levels[high]),
        enclosure=(nearby[low] + nearby[high]) / 2,
    )


# VTK and NumPy are called directly: to import PyVista and SciPy takes longer than all of this.


def _contour(solid: np.ndarray) -> vtkPolyData:
    image, contour = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(*solid.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(solid.ravel(order="F")))
    contour.SetInputData(image)
    contour.SetValue(0, 0.5)
    contour.ComputeNormalsOff()
    contour.ComputeScalarsOff()
    contour.Update()
    return contour.GetOutput()


def _smoothed(skin: vtkPolyData) -> np.ndarray:
    smoother = vtkWindowedSincPolyDataFilter()
    smoother.SetInputData(skin)
    smoother.SetNumberOfIterations(12)
    smoother.SetPassBand(0.03)
    smoother.NormalizeCoordinatesOn()
    smoother.Update()
    return vtk_to_numpy(smoother.GetOutput().GetPoints().GetData())


def _box_means(values: np.ndarray, reach: int) -> np.ndarray:
    """Over cubes that reach so many pixels to each side, with zeros outside."""
    width = 2 * reach + 1
    for _ in range(3):
        sums = np.pad(values, ((reach + 1, reach), (0, 0), (0, 0))).cumsum(axis=0)
        values = np.moveaxis(sums[width:] - sums[:-width], 0, -1)
    return values / width**3


def cut_open(
    anatomy: Anatomy, plane: Plane, levels: np.ndarray, flat: Grid
) -> tuple[Surface, np.ndarray] | None:
    """The brain behind a slice, with the slice's levels on the cut, and the way that this faces.

    None where the image is little more than the slice.
    """
    tissue = Volume((anatomy.tissue > 0).astype(np.uint8), anatomy.affine)
    points = world_points(tissue.data, tissue.affine)
    height = points @ plane.frame[2] - plane.at
    facing = plane.frame[2] * (1 if height.mean() <= 0 else -1)
    if np.ptp(height) < 4 * tissue.spacing.max():
        return None
    spacing = max(float(tissue.spacing.min()), float(np.ptp(points, axis=0).max()) / 180)
    frame = np.array([*plane.frame[:2], -facing])
    whole = Grid.around(points, frame, spacing, np.zeros(3))
    first = np.append(whole.first[:2], frame[2] @ plane.lift(np.zeros(2)))
    grid = Grid(frame, first, spacing, whole.shape)
    behind = grid.sample(tissue) * np.uint8(UNSOLVED)
    face = Grid(frame, first, spacing, (*grid.shape[:2], 1)).sample(Volume(levels, flat.affine))
    # Two layers, so that coarsening cannot lose the cut.
    behind[:, :, :2] = face
    return extract_surface(behind, grid), facing

from dataclasses import replace

import meshio
import nibabel as nib
import numpy as np
import pytest

from neurofront.config.schema import Slice, UserMesh
from neurofront.errors import InputError
from neurofront.imaging.anatomy.tissue import from_freesurfer
from neurofront.meshing.user_mesh import place_user_mesh
from polyfk import box_mesh, cell_volumes

SHIFT = np.array([6.0, -5.0, 4.0])


@pytest.fixture
def anatomy():
    """A synthetic cube from 0 to 20 mm: white where x < 10."""
    labels = np.zeros((30, 30, 30), int)
    labels[5:15, 5:25, 5:25], labels[15:25, 5:25, 5:25] = 2, 3
    plain = from_freesurfer(labels, nib.affines.from_matvec(np.eye(3), [-4.5] * 3))
    return replace(plain, surface_to_world=nib.affines.from_matvec(np.eye(3), SHIFT))


def write_cube(path, d=3, shift=0.0, tagged=True, **options):
    """With an unused point, and every other cell turned inside out."""
    box = box_mesh((4,) * d, [(0, 20)] * d, simplices=True)
    cells = box.cells + 1
    cells[::2, :2] = cells[::2, 1::-1]
    tags = {"part": [np.where(box.centres[:, 0] < 10, 7, 5)]} if tagged else {}
    points = np.vstack([np.full(d, 999.0), box.points + shift])
    meshio.write(
        path, meshio.Mesh(points, {("triangle", "tetra")[d - 2]: cells}, cell_data=tags), **options
    )
    return path


@pytest.mark.parametrize("name", ["m.vtu", "m.xdmf", "m.mesh", "m.vtk"])
def test_tissue_from_tags(tmp_path, name):
    fine = place_user_mesh(
        UserMesh(file=write_cube(tmp_path / name), grey=[5], white=[7]), None, None
    )
    assert cell_volumes(fine.flat()).sum() == pytest.approx(8000)
    assert np.array_equal(fine.tissue == 2, fine.flat().centres[:, 0] < 10)
    assert fine.points.max() == 20


def test_surface_ras_is_moved_to_the_world_and_never_guessed(tmp_path, anatomy):
    file = write_cube(tmp_path / "m.vtu", shift=-SHIFT)
    with pytest.raises(InputError, match=r"100% in the surface frame.*mesh\.frame"):
        place_user_mesh(UserMesh(file=file), anatomy, None)
    fine = place_user_mesh(UserMesh(file=file, frame="surface"), anatomy, None)
    assert np.array_equal(fine.tissue == 2, fine.flat().centres[:, 0] < 10)
    assert len(fine.voxels) == 8000
    assert np.array_equal(anatomy.tissue[tuple(fine.voxels.T)], fine.tissue[fine.voxel_cell])


@pytest.mark.parametrize("d", [2, 3])
def test_a_slice_places_triangles_and_cuts_tetrahedra(tmp_path, anatomy, d):
    source = UserMesh(file=write_cube(tmp_path / "m.xdmf", d), frame="world")
    fine = place_user_mesh(source, anatomy, Slice(axis="y", at=10))
    assert fine.points[:, 1] == pytest.approx(10)
    assert cell_volumes(fine.flat()).sum() == pytest.approx(400)
    assert len(fine.voxels) == 400
    assert (fine.neighbours < 0).sum() < 40


def test_unclear_meshes_are_refused(tmp_path):
    file = write_cube(tmp_path / "m.vtu")
    with pytest.raises(InputError, match="tags 5, 7 in 'part'"):
        place_user_mesh(UserMesh(file=file), None, None)
    with pytest.raises(InputError, match="no cell tagged 1"):
        place_user_mesh(UserMesh(file=file, grey=[1], white=[7]), None, None)
    with pytest.raises(InputError, match="surface RAS"):
        place_user_mesh(UserMesh(file=file, frame="surface"), None, None)
    file.write_bytes(file.read_bytes()[:900])
    with pytest.raises(InputError, match=r"m\.vtu: cannot be read"):
        place_user_mesh(UserMesh(file=file), None, None)


@pytest.mark.parametrize(
    ("name", "cells"), [("ernie.xdmf", 76025), ("BrainCoronalNoHoles.vtu", 14372)]
)
def test_real_meshes(shared_data, name, cells):
    fine = place_user_mesh(UserMesh(file=shared_data / "meshes" / name), None, None)
    assert len(fine.cells) == cells and (fine.tissue == 1).all()
    assert "all of it is grey" in fine.warnings[-1]

"""The meshes and subjects of test cases 3 and 4."""

import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nibabel.affines import apply_affine

from neurofront.config.schema import Slice
from neurofront.errors import InputError
from neurofront.imaging.anatomy.tissue import Anatomy
from neurofront.meshing.lattice import mesh_voxels
from neurofront.paper.brains.simplices import mesh_simplices, split
from neurofront.paper.brains.sources import choose_sources
from neurofront.paper.brains.steps import write_image
from polyfk import cell_volumes

CUTS = [None, Slice(axis="x", at=0)]


def ball(radius, spacing):
    """Synthetic: white matter in a shell of grey."""
    size = int(2 * radius / min(np.abs(spacing))) + 3
    affine = np.diag([*spacing, 1.0])
    affine[:3, 3] = -np.multiply(spacing, size // 2)
    r = np.linalg.norm(apply_affine(affine, np.moveaxis(np.indices([size] * 3), 0, -1)), axis=-1)
    tissue = (r < radius).astype(np.uint8) + (r < 0.7 * radius)
    return Anatomy(tissue, tissue.astype(np.int32), affine, {}, None, ())


@given(st.sampled_from(CUTS), st.tuples(*[st.sampled_from([-1.3, 1.0, 2.0])] * 3))
def test_simplices_tile_the_lattice_and_hold_their_voxels(cut, spacing):
    boxes = mesh_voxels(ball(7, spacing), cut, 2.3)
    simplices = split(boxes)
    d, mesh = len(boxes.axes), simplices.flat()
    volumes = [np.bincount(f.tissue, cell_volumes(f.flat())) for f in (boxes, simplices)]
    assert volumes[1] == pytest.approx(volumes[0])
    # A face that did not conform would count as boundary.
    assert (simplices.neighbours < 0).sum() == (d - 1) * (boxes.neighbours < 0).sum()
    corners = mesh.points[mesh.cells[simplices.voxel_cell]]
    offset = simplices.voxel_points @ simplices.axes.T - corners[:, 0]
    share = np.linalg.solve((corners[:, 1:] - corners[:, :1]).mT, offset[..., None])
    assert share.min() > -1e-3
    assert share.sum(axis=1).max() < 1 + 1e-3


@pytest.mark.parametrize(("cut", "count"), list(zip(CUTS, (30_000, 43_402), strict=True)))
def test_the_number_of_simplices_is_the_one_asked_for(cut, count):
    fine = mesh_simplices(ball(40, (2, 2, 2)), cut, count)
    assert len(fine.cells) == pytest.approx(count, rel=0.05)


def test_a_subjects_images_go_through_the_usual_stages(tmp_path):
    anatomy = ball(10, (2, 2, 2))
    nib.save(nib.Nifti1Image(anatomy.tissue, anatomy.affine), tmp_path / "ball.nii")
    (config := tmp_path / "config.yaml").write_text(
        "subjects: {a: {labels: {file: ball.nii, grey: 1, white: 2}}}"
    )
    write_image("anatomy", config, "a", tmp_path / "a")
    assert nib.load(tmp_path / "a" / "tissue.nii.gz").get_fdata().sum() == anatomy.tissue.sum()


def configure(folder, **subjects):
    (folder / "image.nii").touch()
    keys = {"fibres": "fibres: {file: image.nii, frame: world}", "pet": "pet: image.nii"}
    lines = [
        f"  {name}: {{{', '.join(['labels: image.nii', *(keys[key] for key in has)])}}}"
        for name, has in subjects.items()
    ]
    (folder / "config.yaml").write_text("\n".join(["subjects:", *lines]))
    return folder / "config.yaml"


def test_each_case_takes_the_first_subject_that_can_run_it(tmp_path):
    sources = choose_sources(configure(tmp_path, a=["pet"], b=["fibres"], c=["fibres", "pet"]))
    assert [source.identifier for source in sources.values()] == ["b", "c"]
    sources = choose_sources(configure(tmp_path, demo=["fibres"]))
    assert [source.is_demo for source in sources.values()] == [False, True]
    with pytest.raises(InputError, match="no subject with fibres"):
        choose_sources(configure(tmp_path, a=["pet"]))


def test_the_command_plans_every_case(tmp_path):
    command = [sys.executable, "-m", "neurofront", "paper", tmp_path / "out", "--", "--dry-run"]
    plan = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for job in ("space, p = 8", "wave, p = 4", "parkinson: solve", "alzheimer: solve", "page"):
        assert job in plan

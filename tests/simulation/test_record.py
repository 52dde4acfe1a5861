"""Scenarios solved on synthetic phantoms, and on the reference slice."""

import nibabel as nib
import numpy as np
import pytest
from nibabel.orientations import apply_orientation, inv_ornt_aff
from scipy.special import logit

from neurofront.config.schema import Scenario, Subject
from neurofront.errors import InputError
from neurofront.imaging.steps import write_anatomy, write_fibres
from neurofront.meshing.domain import Domain
from neurofront.meshing.steps import write_domain
from neurofront.simulation import time_stepping
from neurofront.simulation.record import Record
from neurofront.simulation.steps import write_record

AFFINE = nib.affines.from_matvec(2 * np.eye(3), [-15, -15, -7])
SEED = {"centre": [0, 0, 1], "sigma": 3}
CUT = {"axis": "z", "at": 1}
REFERENCE = {
    "years": 30,
    "initial": {"centre": [5, -41, -54], "sigma": 4, "peak": 0.5, "floor": 1e-15},
    "slice": {"axis": "x", "at": 5},
}


def save(path, data, affine=AFFINE):
    nib.save(nib.Nifti1Image(data.astype(np.float32), affine), path)
    return path


def prepare(folder, tissue, fibres):
    labels = {"file": tissue, "grey": [1], "white": [2]}
    subject = Subject.model_validate(
        {"labels": labels, "fibres": {"file": fibres, "frame": "world"}}
    )
    write_anatomy(subject, folder)
    write_fibres(subject, folder)

    def run(progress=None, **settings):
        scenario = Scenario.model_validate({"preset": "parkinson", "initial": SEED, **settings})
        paths = folder / "domain.npz", folder / "record.npz", folder / "checkpoint.npz"
        write_domain(subject, folder, scenario, paths[0])
        write_record(subject, folder, scenario, *paths, threads=2, progress=progress)
        record, times = Record.load(paths[1]), np.full(nib.load(tissue).shape, np.nan)
        times[tuple(Domain.load(paths[0]).voxels.T)] = record.voxel_activation
        return record, times

    return run


@pytest.fixture
def slab(tmp_path):
    """White matter under a layer of grey, with fibres halfway between x and z."""
    tissue = np.full((16, 16, 8), 2)
    tissue[:, :, :2] = 1
    fibres = np.broadcast_to([0.5**0.5, 0, 0.5**0.5], (*tissue.shape, 3))
    return prepare(tmp_path, save(tmp_path / "t.nii", tissue), save(tmp_path / "f.nii", fibres))


@pytest.mark.parametrize("cut", [None, CUT])
@pytest.mark.parametrize("start", [0.3, 1e-6])
def test_uniform_growth_follows_the_logistic_formula(slab, tmp_path, cut, start):
    image = save(tmp_path / "c.nii", np.full((16, 16, 8), start))
    record, _ = slab(slice=cut, initial={"image": image}, model={"alpha": 0.9})
    assert record.voxel_activation == pytest.approx((logit(0.95) - logit(start)) / 0.9, abs=2e-3)


@pytest.mark.parametrize("cut", [None, CUT])
def test_mass_is_conserved_at_default_settings(slab, cut):
    record, times = slab(slice=cut, model={"alpha": 0}, years=10)
    d = 2 if cut else 3
    mass = record.means[:, 1] * 32 * 32 * (1 if cut else 16)
    assert mass[0] == pytest.approx(0.5 * (2 * np.pi * 9) ** (d / 2), rel=0.02)
    assert mass == pytest.approx(mass[0], rel=1e-5)
    assert np.isnan(times).all()


def test_a_slice_takes_the_in_plane_block_of_the_tensor(slab, tmp_path):
    _, tilted = slab(slice=CUT)
    along_x = save(tmp_path / "x.nii", np.broadcast_to([1, 0, 0], (16, 16, 8, 3)))
    _, halved = prepare(tmp_path, tmp_path / "t.nii", along_x)(slice=CUT, model={"d_axn": 40})
    assert tilted == pytest.approx(halved, abs=0.005, nan_ok=True)
    assert tilted[0, 8, 4] < tilted[8, 0, 4] - 0.3


def test_degree_per_tissue_and_the_published_scheme(slab):
    cut, seed = {"axis": "y", "at": 1}, {**SEED, "sigma": 8, "floor": 0.01}
    robust, expected = slab(
        slice=cut, initial=seed, years=9, solver={"degree": {"grey": 1, "white": 3}}
    )
    assert robust.notes["dofs"] == 16 * (2 * 3 + 6 * 10)
    assert "floor of 0.01 grows by itself" in robust.notes["warnings"][0]
    _, times = slab(slice=cut, initial=seed, years=9, solver={"scheme": "published", "degree": 2})
    assert np.nanmean(np.abs(times - expected)) < 0.05


def test_an_interrupted_solve_resumes_with_the_same_answer(slab, tmp_path, monkeypatch):
    whole, _ = slab(slice=CUT)
    monkeypatch.setattr(time_stepping, "CHECKPOINT_SECONDS", 0)

    def interrupt(fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        slab(interrupt, slice=CUT)
    checkpoint, seen = (tmp_path / "checkpoint.npz").read_bytes(), []
    resumed, _ = slab(seen.append, slice=CUT)
    assert seen[0] > 0.1 and not (tmp_path / "checkpoint.npz").exists()
    for name in ("voxel_activation", "cell_concentration", "means", "history"):
        assert np.array_equal(getattr(resumed, name), getattr(whole, name), equal_nan=True)

    for content, settings in ((checkpoint, {"years": 24}), (checkpoint[:999], {})):
        (tmp_path / "checkpoint.npz").write_bytes(content)
        seen.clear()
        slab(seen.append, slice=CUT, **settings)
        assert seen[0] < 0.01


@pytest.mark.parametrize(
    ("centre", "cause"), [([60, 0, 1], "outside the brain"), ([0, 0, 30], "from the slice")]
)
def test_a_seed_outside_the_domain_is_refused(slab, centre, cause):
    with pytest.raises(InputError, match=rf"initial\.centre.*{cause}"):
        slab(slice=CUT, initial={"centre": centre})


def test_a_solve_that_cannot_go_on_says_when_and_where(slab):
    with pytest.raises(
        InputError, match=r"from year .* near \(-?\d+, -?\d+, 1\) mm.*initial\.floor"
    ):
        slab(
            slice=CUT,
            initial={**SEED, "sigma": 1, "floor": 1e-200},
            solver={"scheme": "published", "degree": 1},
        )


def test_cells_beyond_the_voxels_take_the_nearest_tissues_values(tmp_path):
    radius = np.linalg.norm(np.moveaxis(np.indices((16, 16, 8)), 0, -1)[..., :2] - 7.4, axis=3)
    fibres = save(tmp_path / "f.nii", np.broadcast_to([1, 0, 0], (16, 16, 8, 3)))
    run = prepare(tmp_path, save(tmp_path / "t.nii", radius < 6), fibres)
    initial = {"image": save(tmp_path / "c.nii", 0.25 * (radius < 6))}
    record, _ = run(slice=CUT, years=1, initial=initial, mesh={"resolution": 1.3, "smooth": True})
    assert record.cell_concentration[0] == pytest.approx(0.25)


def reference_error(times, reference):
    return np.abs(np.nan_to_num(times, nan=30) - reference)[reference < 28].mean()


def test_reference_slice_in_two_axis_orders_with_its_error_estimate(shared_data, tmp_path):
    files = [
        shared_data / "front" / f"{name}.nii.gz" for name in ("tissue", "fibres", "activation_time")
    ]
    record, times = prepare(tmp_path / "a", *files[:2])(**REFERENCE, estimate_error=True)
    error = reference_error(times, nib.load(files[2]).get_fdata())
    assert error <= 0.06
    assert error / 3 <= record.notes["error_estimate"]["mean"] <= 3 * error
    assert 0 < record.notes["concentration_min"] < record.notes["concentration_max"] <= 1

    turn, images = np.array([[2, -1], [0, 1], [1, -1]]), map(nib.load, files[:2])
    turned = [
        save(
            tmp_path / f"{i}.nii",
            apply_orientation(image.get_fdata(), turn),
            image.affine @ inv_ornt_aff(turn, image.shape[:3]),
        )
        for i, image in enumerate(images)
    ]
    _, again = prepare(tmp_path / "b", *turned)(**REFERENCE)
    assert again == pytest.approx(apply_orientation(times, turn), abs=1e-3, nan_ok=True)

import nibabel as nib
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.sims.voxel import single_tensor

from neurofront.config.schema import Dwi
from neurofront.errors import InputError
from neurofront.imaging.fibres.directions import unit
from neurofront.imaging.fibres.gradients import read_gradients

FIBRE = np.array([2, 3, 6]) / 7
SHAPE = (5, 5, 5)
WORLD = np.vstack([np.zeros(3), unit(np.random.default_rng(0).normal(size=(24, 3)))])
BVALS = np.r_[0, [1000] * 12, [3000] * 12]


def signal(fibre):
    axes = np.linalg.svd(fibre[None])[2].T
    table = gradient_table(BVALS, bvecs=WORLD)
    return single_tensor(table, S0=900, evals=np.array([1.7e-3, 3e-4, 3e-4]), evecs=axes)


def fit(study, bvals=BVALS, bvecs=None, axes=None, values=None):
    axes = np.diag([-1.0, 1, 1, 1]) if axes is None else axes
    flip = [-1 if np.linalg.det(axes) > 0 else 1, 1, 1]
    bvecs = (WORLD @ axes[:3, :3] * flip).T if bvecs is None else bvecs
    for suffix, content in (("bval", bvals), ("bvec", bvecs)):
        if isinstance(content, bytes):
            (study.folder / f"dwi.{suffix}").write_bytes(content)
        else:
            np.savetxt(study.folder / f"dwi.{suffix}", np.atleast_2d(content))
    affine = axes @ np.diag([2, 2, 3.5, 1])
    values = signal(FIBRE) if values is None else values
    dwi = study.image("dwi.nii.gz", np.ones((*SHAPE, 1)) * values, affine)
    study.run(labels=study.all_white(SHAPE, affine), dwi=dwi)
    return study.output("fibres")


@pytest.mark.parametrize("turn", [(0, 0, 0), (20, -15, 5), (0, 90, 0)])
@pytest.mark.parametrize("sign", [1, -1])
def test_bvecs_follow_fsl_for_both_determinants(study, motion, degrees_between, turn, sign):
    fibres = fit(study, axes=motion(turn) @ np.diag([sign, 1, 1, 1]))
    assert degrees_between(fibres, FIBRE).max() < 0.01


def test_high_shells_are_left_out(study, degrees_between):
    values = np.where(BVALS > 2000, signal(np.array([1.0, 0, 0])), signal(FIBRE))
    assert degrees_between(fit(study, values=values), FIBRE).max() < 0.01


def test_columns_b5_and_windows_text(study, degrees_between):
    bvals = "\r\n".join(map(str, np.maximum(BVALS, 5))).encode("utf-16")
    rows = [[1, 0, 0], *(WORLD[1:] * [-1, 1, 1]).tolist()]
    bvecs = "\r\n".join("\t".join(map(str, row)) for row in rows).encode("utf-8-sig") + b"\r\n\r\n"
    assert degrees_between(fit(study, bvals, bvecs), FIBRE).max() < 0.01


def test_isotropic_voxels_have_no_direction(study):
    values = np.ones((*SHAPE, 1)) * signal(FIBRE)
    values[0] = 900 * np.exp(-1e-3 * BVALS)
    fibres = fit(study, values=values)
    assert not fibres[0].any() and fibres[1:].all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bvals": BVALS[:-1]}, r"dwi\.bval: has 24 b-values.*25 volumes"),
        ({"bvals": BVALS / 1000}, r"dwi\.bval.*s/mm²"),
        ({"bvals": np.maximum(BVALS, 1000), "bvecs": np.tile(FIBRE, (25, 1))}, "no b = 0"),
        ({"bvals": np.roll(BVALS, -1)}, "volumes' order"),
        ({"bvals": b"0 1000 abc"}, r"dwi\.bval: line 1"),
        ({"bvecs": WORLD[1:]}, r"dwi\.bvec: has 72 numbers"),
        ({"bvecs": 3 * WORLD}, "direction 2 is not a unit vector"),
        ({"bvecs": WORLD[np.arange(25) % 5 + 1]}, "too few directions"),
        ({"bvecs": unit(WORLD * [1, 1, 0])}, "too few directions"),
    ],
)
def test_faulty_gradients_are_refused(study, changes, message):
    with pytest.raises(InputError, match=message):
        fit(study, **changes)


def test_two_scans_of_one_head_agree(study, shared_data, degrees_between):
    axial = nib.load(shared_data / "dwi" / "axial.nii.gz")
    data = axial.get_fdata()
    weighted = data[..., 1:]
    anisotropic = weighted.std(axis=-1) > 0.4 * weighted.mean(axis=-1)
    tracts = anisotropic & (weighted.mean(axis=-1) > 2 * weighted.mean())
    labels = {"file": study.image("a.nii", 2 * tracts, axial.affine), "grey": [1], "white": [2]}
    fibres = []
    for name in ("axial", "oblique"):
        study.run(labels=labels, dwi=shared_data / "dwi" / f"{name}.nii.gz", align="header")
        fibres.append(study.output("fibres")[tracts])
    assert tracts.sum() > 1000
    assert np.median(degrees_between(*fibres)) < 10


@pytest.mark.parametrize("flip", [1, -1])
def test_a_real_sagittal_scan_is_coherent_only_as_stored(study, shared_data, flip):
    stem = shared_data / "dwi" / "sagittal"
    image = nib.load(stem.with_suffix(".nii.gz"))
    head = image.dataobj[..., 0] > 2 * image.dataobj[..., 0].mean()
    np.savetxt(study.folder / "b.bvec", np.loadtxt(stem.with_suffix(".bvec")).T * [flip, 1, 1])
    study.run(
        labels={"file": study.image("a.nii", 2 * head, image.affine), "grey": [1], "white": [2]},
        dwi={"file": stem.with_suffix(".nii.gz"), "bvec": study.folder / "b.bvec"},
        align="header",
    )
    assert ("(-x, y, z)" if flip < 0 else "") in study.warnings("fibres")
    assert len(study.notes("fibres")["warnings"]) == (flip < 0)


def test_a_short_bvec_scales_b_by_its_squared_length(tmp_path):
    lengths = np.r_[0, [1] * 12, [0.5] * 12]
    np.savetxt(tmp_path / "dwi.bval", np.r_[0, [1000] * 24])
    np.savetxt(tmp_path / "dwi.bvec", WORLD * lengths[:, None])
    (tmp_path / "dwi.nii").touch()
    gradients = read_gradients(Dwi.model_validate({"file": tmp_path / "dwi.nii"}), 25)
    assert gradients.bvals == pytest.approx([0] + [1000] * 12 + [250] * 12)
    assert gradients.bvecs == pytest.approx(WORLD)

import nibabel as nib
import numpy as np
import pytest

from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import Structure, hemisphere, structure, tissue
from neurofront.imaging.anatomy.seed_locations import locate
from neurofront.imaging.anatomy.tissue import from_freesurfer


def dice(first, second):
    return 2 * (first & second).sum() / (first.sum() + second.sum())


def test_a_real_t1_agrees_with_freesurfer(study, shared_data):
    ours = study.run(t1=shared_data / "subject" / "norm.mgz")
    image = nib.load(shared_data / "subject" / "aparc.a2009s+aseg.mgz")
    theirs = from_freesurfer(np.asarray(image.dataobj), image.affine)
    assert dice(ours.tissue == 1, theirs.tissue == 1) >= 0.80
    assert dice(ours.tissue == 2, theirs.tissue == 2) >= 0.85
    for kind in (Structure.BRAINSTEM, Structure.CEREBELLAR_CORTEX):
        assert dice(structure(ours.labels) == kind, structure(theirs.labels) == kind) > 0.8
    assert (hemisphere(ours.labels) * hemisphere(theirs.labels) < 0).sum() < 10_000  # of a million
    seeds = [locate(anatomy, "dorsal_motor_nucleus") for anatomy in (ours, theirs)]
    assert np.linalg.norm(seeds[0] - seeds[1]) < 5
    assert ours.warnings == ()


def test_grey_matter_and_deep_nuclei_in_2_mm_voxels(study, shared_data):
    t1 = nib.load(shared_data / "subject" / "norm.mgz")
    means = t1.get_fdata().reshape(128, 2, 128, 2, 128, 2).mean(axis=(1, 3, 5))
    affine = t1.affine @ nib.affines.from_matvec(2 * np.eye(3), [0.5] * 3)
    ours = study.run(t1=study.image("t1.nii", means, affine)).labels
    ours = ours.repeat(2, axis=0).repeat(2, axis=1).repeat(2, axis=2)
    theirs = np.asarray(nib.load(shared_data / "subject" / "aparc.a2009s+aseg.mgz").dataobj)
    assert dice(tissue(ours) == 1, tissue(theirs) == 1) >= 0.78
    assert dice(*(structure(codes) == Structure.DEEP_GREY for codes in (ours, theirs))) >= 0.8
    for nucleus in ((10, 49), (12, 51)):  # thalamus and putamen
        assert (tissue(ours)[np.isin(theirs, nucleus)] == 1).mean() > 0.8


def test_what_is_no_t1_is_refused(study):
    noise = np.random.default_rng(0).random((50, 50, 50))
    for data, size, cause in (
        (noise > 0.5, 4, "few distinct values"),
        (noise[:, :, :10], 4, "40 mm thick"),
        (noise, 6, "could not be matched"),
    ):
        with pytest.raises(InputError, match=cause):
            study.run(t1=study.image("t1.nii", data, np.diag([size] * 3 + [1])))

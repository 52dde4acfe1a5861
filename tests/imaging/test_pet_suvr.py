import json

import nibabel as nib
import numpy as np
import pytest
from nibabel.processing import resample_from_to

from neurofront.config.schema import Pet, Subject
from neurofront.errors import InputError
from neurofront.imaging.anatomy.tissue import from_freesurfer
from neurofront.imaging.io.templates import template_labels
from neurofront.imaging.pet.initial import image_concentration, pet_concentration
from neurofront.imaging.pet.reference import reference_mask
from neurofront.imaging.pet.suvr import measure_suvr
from neurofront.tracers import find_tracer

# Slabs of cerebellar cortex and white matter, brainstem, cerebral white matter and cortex.
CODES = np.repeat([8, 7, 16, 2, 1024], [6, 2, 4, 14, 14])[None, None] * np.ones((8, 8, 1), int)


def uptake(cortex, cerebellum=(80, 160), white=180):
    levels = {8: cerebellum[0], 7: cerebellum[1], 16: 200, 2: white, 1024: cortex}
    return np.vectorize(levels.get)(CODES).astype(float)


def cortex_suvr(study, pet, **options):
    file = study.image("pet.nii.gz", pet) if isinstance(pet, np.ndarray) else pet
    study.run(labels=study.image("a.nii", CODES), pet={"file": file, **options}, align="header")
    return study.output("suvr")[4, 4, -1]


@pytest.mark.parametrize(
    ("reference", "mean"),
    [
        ("whole_cerebellum", 100),
        ("cerebellar_grey", 80),
        ("inferior_cerebellar_grey", 80),
        ("brainstem", 200),
        ("white_matter", 180),
        ([7], 160),
        ("mask.nii", 200),
    ],
)
def test_reference_regions(study, reference, mean):
    if reference == "mask.nii":
        reference = study.image(reference, CODES == 16)
    assert cortex_suvr(study, uptake(150), reference=reference) == pytest.approx(150 / mean)


def test_frames_are_weighted_by_their_time_in_the_window(study):
    frames = np.stack([uptake(100), uptake(200), uptake(400)], axis=-1)
    assert cortex_suvr(study, frames) == pytest.approx(7 / 3)
    assert "count equally" in study.warnings("suvr")
    with pytest.raises(InputError, match=r"pet\.window.*sidecar"):
        cortex_suvr(study, frames, window=[50, 60])
    timing = {"FrameTimesStart": [3000, 3060, 3240], "FrameDuration": [60, 180, 360]}
    (study.folder / "pet.json").write_text(json.dumps(timing), encoding="utf-8-sig")
    assert cortex_suvr(study, frames) == pytest.approx((1 + 3 * 2 + 6 * 4) / 10)
    assert cortex_suvr(study, frames, window=[51, 55]) == pytest.approx((3 * 2 + 4) / 4)
    with pytest.raises(InputError, match="runs from 50 to 60 minutes"):
        cortex_suvr(study, frames, window=[3000, 3600])
    with pytest.raises(InputError, match=r"pet\.json: FrameDuration.*2 frames"):
        cortex_suvr(study, frames[..., :2])


def test_a_visit_takes_the_window_and_the_reference_of_its_tracer(study):
    subject = Subject(labels=study.image("a.nii", CODES), align="header")
    anatomy = study.run(labels=subject.labels)
    file = study.image("pet.nii", np.stack([uptake(400), uptake(120), uptake(200)], axis=-1))
    timing = {"FrameTimesStart": [0, 600, 1800], "FrameDuration": [600, 1200, 600]}
    sidecar = {"TracerName": "AV-1451", "InjectionStart": -4200, **timing}
    (study.folder / "pet.json").write_text(json.dumps(sidecar))

    def measured(**keys):
        pet = Pet(file=file, **keys)
        suvr, notes = measure_suvr(pet, find_tracer("FTP"), subject, anatomy, study.results)
        return pytest.approx(suvr[4, 4, -1]), notes["usual_reference"]

    assert measured() == (120 / 80, True)
    assert measured(window=[100, 110], reference="cerebellar_grey") == (200 / 80, True)
    assert measured(reference=[8]) == (120 / 80, True)
    assert measured(reference=[7, 8]) == measured(reference="whole_cerebellum") == (1.2, False)
    assert measured(reference=[16]) == (120 / 200, False)
    # A configuration of release 0.1.0 keeps its result, which the new key changes.
    assert cortex_suvr(study, file) == pytest.approx((400 + 2 * 120 + 200) / 4 / 100)
    assert cortex_suvr(study, file, tracer="flortaucipir") == pytest.approx(120 / 80)


def test_the_inferior_cerebellum_is_that_of_the_aal_atlas_however_the_head_lies(brain, motion):
    codes, affine = brain
    atlas = nib.load(template_labels().with_name("atlas_aal.nii.gz"))
    aal = np.asarray(resample_from_to(atlas, (codes.shape, affine), order=0).dataobj)
    known = np.isin(codes, [8, 47]) & (aal > 9000)
    lobules_1_to_6 = [9021, 9022, 9031, 9032, 9041, 9042, 9100, 9110, 9120]
    expected = ~np.isin(aal[known], lobules_1_to_6)
    upright, tilted = (
        reference_mask(from_freesurfer(codes, grid), "inferior_cerebellar_grey")[known]
        for grid in (affine, motion([70, 10, -20], [5, 300, 0]) @ affine)
    )
    assert 2 * (upright & expected).sum() / (upright.sum() + expected.sum()) > 0.9
    assert (upright != tilted).mean() < 1e-3


def test_only_a_scan_of_amyloid_starts_without_a_word(study):
    def warnings(mapping="suvr", **keys):
        cortex_suvr(study, uptake(155), **keys)
        return pet_concentration(anatomy, study.results, mapping)[1]

    anatomy = study.run(labels=study.image("a.nii", CODES))
    assert warnings(tracer="PiB") == warnings("rescale", tracer="MK6240") == []
    assert "No tracer is named" in warnings()[0]
    assert "XY-1, is unknown" in warnings(tracer="XY-1")[0]
    with pytest.raises(InputError, match="preset: tau"):
        warnings(tracer="MK6240")


def test_a_scan_with_the_contrast_of_blood_flow_is_doubted_unless_it_is_of_tau(study):
    flow = uptake(110, cerebellum=(100, 60), white=60)
    cortex_suvr(study, flow)
    assert "darker in white matter" in study.warnings("suvr")
    cortex_suvr(study, flow, tracer="MK-6240")
    assert study.warnings("suvr") == ""


def test_slope_and_intercept_are_applied(study):
    image = nib.Nifti1Image(((uptake(150) - 40) * 2).astype(np.int16), np.diag([2, 2, 2, 1]))
    image.header.set_slope_inter(0.5, 40)
    nib.save(image, study.folder / "scaled.nii")
    assert cortex_suvr(study, study.folder / "scaled.nii") == pytest.approx(1.5)


def test_nan_stays_unknown_and_negative_values_become_zero(study):
    pet = uptake(150)
    pet[3, 3], pet[5, 5, -3] = np.nan, -20
    assert cortex_suvr(study, pet) == pytest.approx(1.5)
    assert np.isnan(study.output("suvr")[3, 3]).all()
    assert study.output("suvr")[5, 5, -3] == 0


@pytest.mark.parametrize("padded", [False, True])
def test_a_cut_cerebellum_counts_only_where_it_was_seen(study, padded):
    def cut(slices):
        pet = uptake(150, cerebellum=(100, 100))
        pet[..., :slices] = 0
        image = nib.Nifti1Image(pet, np.diag([2, 2, 2, 1]))
        nib.save(image if padded else image.slicer[:, :, slices:], study.folder / "cut.nii")
        return study.folder / "cut.nii"

    assert cortex_suvr(study, cut(4)) == pytest.approx(1.5)
    assert "50% of the reference region (whole_cerebellum)" in study.warnings("suvr")
    with pytest.raises(InputError, match=r"0% of the reference region.*pet\.reference"):
        cortex_suvr(study, cut(8))


def test_labels_without_a_cerebellum_are_told_the_remedy(study):
    with pytest.raises(InputError, match=r"no cerebellum.*mask image"):
        study.run(labels=study.all_white(CODES.shape), pet=study.image("pet.nii", uptake(150)))


def test_the_two_mappings(study):
    anatomy = study.run(labels=study.image("a.nii", CODES))
    cortex_suvr(study, uptake(155))
    suvr, _ = pet_concentration(anatomy, study.results, "suvr")
    assert suvr[4, 4, -1] == pytest.approx((1.55 - 1.1) / 0.9)
    assert not suvr[CODES != 1024].any()
    rescaled, _ = pet_concentration(anatomy, study.results, "rescale")
    np.testing.assert_allclose(rescaled, (uptake(155) - 80) / 120, atol=1e-6)
    cortex_suvr(study, uptake(155), reference="brainstem")
    assert "cerebellar reference" in pet_concentration(anatomy, study.results, "suvr")[1][0]


def test_real_scans_give_their_published_ratio_and_differ_in_disease(study, shared_data):
    mni = shared_data / "mni"
    # The ratios are defined on the regions' own grid; interpolating to another smooths the PET.
    cortex = nib.load(mni / "voi_cortex.nii.gz")
    codes = resample_from_to(nib.load(mni / "aparc+aseg.nii.gz"), cortex, order=0)
    labels = study.image("a.nii", codes.dataobj, codes.affine)
    disease = {}
    for name, ratio in (("pos", 1.50), ("neg", 1.04)):
        pet = {"file": mni / f"pet_florbetapir_{name}.nii.gz"}
        study.run(
            labels=labels,
            pet=pet | {"reference": mni / "voi_whole_cerebellum.nii.gz"},
            align="header",
        )
        measured = study.output("suvr")[cortex.get_fdata() > 0].mean()
        assert measured == pytest.approx(ratio, abs=0.005)
        anatomy = study.run(labels=labels, pet=pet)
        assert study.notes("suvr")["shift_mm"] < 1.5 and study.warnings("suvr") == ""
        concentration, _ = pet_concentration(anatomy, study.results, "suvr")
        disease[name] = concentration[anatomy.tissue == 1].mean()
    assert disease["pos"] >= 3 * disease["neg"]


def test_an_initial_image_is_taken_as_it_is_in_any_axis_order(study):
    anatomy = study.run(labels=study.image("a.nii", CODES))
    values = np.random.default_rng(0).random(CODES.shape, np.float32)
    turned = nib.load(study.image("c.nii", values)).as_reoriented([[2, -1], [0, 1], [1, -1]])
    nib.save(turned, study.folder / "turned.nii")
    concentration, warnings = image_concentration(anatomy, study.folder / "turned.nii")
    np.testing.assert_array_equal(concentration, values)
    assert warnings == []
    with pytest.raises(InputError, match="from 0 to 1"):
        image_concentration(anatomy, study.image("c.nii", 100 * values))


def test_the_zeros_of_a_mask_inside_the_head_are_unseen(study):
    pet = uptake(150)
    pet[1:-1, 1:-1, 13:25] = 0
    assert cortex_suvr(study, pet, reference="white_matter") == pytest.approx(150 / 180)
    assert np.isnan(study.output("suvr")[4, 4, 18])

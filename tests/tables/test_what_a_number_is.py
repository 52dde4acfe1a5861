"""Whether Centiloid and CenTauRz hold. Every table and image here is synthetic."""

import json

import nibabel as nib
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

from neurofront.errors import InputError
from neurofront.imaging.alignment.displacement import displacement
from neurofront.imaging.anatomy.lookup import Structure, structure
from neurofront.imaging.io.grid import Volume
from neurofront.regions.values import read_image

TRACERS = {"amyloid": "florbetapir", "tau": "flortaucipir"}
CENTILOID_OF_1_25, CENTAURZ_OF_1_5 = 46.115, 4.055
OWN = {"florbetapir": {"floor": 0.6, "ceiling": 1.2}}


def adni(values, pattern="{}_SUVR"):
    return {pattern.format(k.upper().replace("-", "_")): v for k, v in values.items()}


def times(values, factor):
    return {name: value * factor for name, value in values.items()}


@pytest.fixture
def cohort(read, write_rows):
    """Reads one person's rows, a year apart."""

    def cohort(protein, rows, name="scans.csv", tracers=None, **keys):
        file = write_rows([{"RID": 1, "Years": n} | row for n, row in enumerate(rows)], name)
        keys = {"file": file, "subject": "RID", "year": "Years", "tracer": TRACERS[protein]} | keys
        return read(protein, cohort=keys, tracers=tracers or {})

    return cohort


@pytest.fixture
def visit(read):
    def visit(protein, file, tracers=None, **keys):
        visits = [{"suvr": file, "tracer": TRACERS[protein]} | keys]
        subjects = {"a": {"anatomy": "template", "visits": visits}}
        return read(protein, subjects=subjects, tracers=tracers or {})

    return visit


@pytest.mark.parametrize(
    ("protein", "heading", "pattern"),
    [
        ("amyloid", "WHOLECEREBELLUM_SUVR", "{}_SUVR"),
        ("amyloid", "whole_cerebellum", "{}"),
        ("amyloid", "WHOLECEREBELLUM_UCBERKELEYAV45_10_17_16", "{}_UCBERKELEYAV45_10_17_16"),
        ("amyloid", "AMY/WHOLECEREBELLUM_SUVR", "AMY/{}_SUVR"),
        ("amyloid", "Reference", "{}"),
        ("tau", "INFERIORCEREBELLUM_SUVR", "{}_SUVR"),
        ("tau", "INFERIOR_CEREBGM_SUVR", "{}_SUVR"),
        ("tau", "CEREBELLUMGREYMATTER_SUVR", "{}_SUVR"),
    ],
)
def test_a_table_is_divided_by_its_reference_column(cohort, suvrs, protein, heading, pattern):
    level, common = (1.25, CENTILOID_OF_1_25) if protein == "amyloid" else (1.5, CENTAURZ_OF_1_5)
    rows = [{heading: k} | adni(suvrs(level * k), pattern) for k in (1.14, 1.0, 0.96)]
    seen = cohort(protein, rows)
    assert seen.common == pytest.approx([common] * 3)
    assert "divided by its" in seen.assumptions and not seen.warnings


def test_a_long_table_is_divided_by_its_reference_row(visit, write_rows, suvrs):
    values = suvrs(1.5) | {"Whole cerebellum": 1.2}
    file = write_rows([{"region": name, "suvr": value} for name, value in values.items()])
    assert visit("amyloid", file).common == pytest.approx([CENTILOID_OF_1_25])


def test_a_long_table_is_divided_by_a_reference_column_beside(read, visit, write_rows, suvrs):
    def rows(year, k):
        scan = {"ID": 1, "Years": year, "WholeCerebellum": k}
        return [scan | {"region": name, "suvr": value} for name, value in suvrs(1.25 * k).items()]

    assert visit("amyloid", write_rows(rows(0, 1.2))).suvr == pytest.approx([1.25])
    keys = {"subject": "ID", "year": "Years", "tracer": "FBP"}
    seen = read("amyloid", cohort=keys | {"file": write_rows(rows(0, 1.2) + rows(1, 0.9))})
    assert seen.suvr == pytest.approx([1.25, 1.25])


def test_a_column_that_only_looks_like_the_reference_is_caught(cohort, suvrs):
    seen = cohort("amyloid", [{"SUVR_WholeCerebellum": 1.4} | suvrs(1.4, 0.88)])
    assert seen.common is None and "SUVR of 0.63" in seen.warnings


def test_a_known_reference_is_exchanged_for_the_usual_one(cohort, suvrs):
    seen = cohort("tau", [times(suvrs(1.5, 1.0), 0.8)], reference="white_matter")
    assert seen.common == pytest.approx([CENTAURZ_OF_1_5]) and "divided by that" in seen.warnings


def test_activity_in_small_units_is_refused(cohort, suvrs):
    with pytest.raises(InputError, match=r"3\.1 in the cerebellar cortex.*activity"):
        cohort("tau", [times(suvrs(1.5, 1.0), 3.1)])


def test_a_divided_table_keeps_its_values_beside_other_references(cohort, suvrs):
    others = {"WHOLECEREBELLUM": 1, "COMPOSITE_REF": 1.4, "ERODED_SUBCORTICALWM": 1.9}
    seen = cohort("amyloid", [adni(suvrs(1.25, 0.9) | others)])
    assert seen.common == pytest.approx([CENTILOID_OF_1_25]) and not seen.warnings


@pytest.mark.parametrize("missing", ["", -4])
def test_a_scan_that_cannot_be_divided_is_refused(cohort, suvrs, missing):
    rows = [{"WHOLECEREBELLUM_SUVR": k} | adni(suvrs(1.4)) for k in (1.15, missing)]
    with pytest.raises(InputError, match="no value under `WHOLECEREBELLUM_SUVR`"):
        cohort("amyloid", rows)


def test_own_levels_need_the_key_before_a_table_is_divided(cohort, suvrs):
    rows = [{"WHOLECEREBELLUM_SUVR": 0.6} | adni(suvrs(0.75))]
    with pytest.raises(InputError, match=r"0\.6 under `WHOLECEREBELLUM_SUVR`.*Set `reference`"):
        cohort("amyloid", rows, tracers=OWN)
    kept = cohort("amyloid", rows, tracers=OWN, reference="white matter")
    assert kept.suvr == pytest.approx([0.75]) and kept.common is None and not kept.warnings
    divided = cohort("amyloid", rows, tracers=OWN, reference="whole_cerebellum")
    assert divided.common == pytest.approx([CENTILOID_OF_1_25])


def test_a_tracer_of_ones_own_is_not_read_from_an_undivided_table(cohort, suvrs):
    own = {"X1": {"protein": "amyloid", "floor": 1, "ceiling": 2}}
    with pytest.raises(InputError, match="WHOLECEREBELLUM_SUVR"):
        cohort("amyloid", [{"WHOLECEREBELLUM_SUVR": 1.2} | suvrs(1.5)], tracers=own, tracer="X1")


def test_a_column_for_any_part_of_the_cerebellum_divides_nothing_but_is_checked(cohort, suvrs):
    seen = cohort("amyloid", [{"Cerebellum": 1.2} | suvrs(1.5)])
    assert seen.suvr == pytest.approx([1.5]) and seen.common is None
    assert cohort("amyloid", [{"Cerebellum": 0.9} | suvrs(1.5)]).common


@pytest.mark.parametrize("own", [{}, {"floor": 0.6}, {"ceiling": 1.3}, OWN["florbetapir"]])
def test_own_levels_do_not_silence_the_check_on_the_cerebellum(cohort, suvrs, own):
    against_white = times(suvrs(1.25, 0.88), 0.68)
    seen = cohort("amyloid", [against_white], tracers={"florbetapir": own})
    assert seen.common is None
    assert "SUVR of 0.60" in seen.warnings and "`reference`" in seen.warnings


def test_own_levels_keep_the_common_scale_of_a_usual_scan(cohort, suvrs):
    seen = cohort("amyloid", [suvrs(1.25, 0.88)], tracers={"AV45": {"floor": 1, "ceiling": 2}})
    assert seen.common == pytest.approx([CENTILOID_OF_1_25]) and not seen.warnings


def test_amyloid_relative_to_cerebellar_grey_is_not_taken_for_positive(cohort, suvrs):
    alone = cohort("amyloid", [suvrs(1.19, 1.0)])
    assert alone.common is None and "SUVR of 1.00" in alone.warnings
    # A fifth of the template's cerebellum is white matter.
    whole = cohort("amyloid", [suvrs(1.19, 1.0, 1.7)])
    assert whole.suvr == pytest.approx([1.19 / (1 + 0.7 * 0.2214)], abs=1e-3) and whole.common
    settled = cohort("amyloid", [suvrs(1.25, 1.0)], reference="whole_cerebellum")
    assert settled.common == pytest.approx([CENTILOID_OF_1_25]) and not settled.warnings


def test_placeholders_of_one_say_nothing_of_the_reference(visit, shared_data):
    seen = visit("amyloid", str(shared_data / "regional/ucl_amyloid_suvr.csv"))
    assert seen.common is not None and not seen.warnings


@pytest.mark.parametrize(
    ("name", "pattern", "more", "keys", "said"),
    [
        ("a_suvr-pons_statistics.csv", "{}", {}, {}, "the pons, by the file's name"),
        ("a.csv", "{}_SUVR_WMref", {}, {}, "the white matter, by the headings"),
        ("a.csv", "{}", {"COMPOSITE_REF": 1}, {}, "the value 1 under `COMPOSITE_REF`"),
        ("a.csv", "{}", {"ref_region": "pons"}, {}, "the pons, by `ref_region`"),
        ("a.csv", "{}", {}, {"reference": "my mask"}, "`my mask`, by the key `reference`"),
        ("a_suvr-pons.csv", "{}", {"Reference": 1}, {}, "the pons, by the file's name"),
        ("a_suvr-pons.csv", "{}_SUVR_WMref", {}, {}, "Settle it with `reference`"),
        ("UCBERKELEYFBB.csv", "{}", {}, {}, "florbetaben is named by the file's name"),
    ],
)
def test_another_reference_or_tracer_gets_no_centiloid(
    cohort, suvrs, name, pattern, more, keys, said
):
    seen = cohort("amyloid", [adni(suvrs(0.8), pattern) | more], name, **keys)
    assert seen.suvr == pytest.approx([0.8]) and seen.common is None
    assert said in seen.warnings


@pytest.mark.parametrize(
    ("name", "pattern", "more", "keys"),
    [
        ("UCBERKELEY_TAUPVC_6MM.csv", "{}_SUVR", {}, {}),
        ("UCBERKELEYAV1451_PVC_04_26_22.csv", "{}_SUVR", {}, {}),
        ("sub-1_pvc-iy_statistics.csv", "{}", {}, {}),
        ("tauPvcSuvr.csv", "{}", {}, {}),
        ("a.csv", "PVC_{}", {}, {}),
        ("a.csv", "{}_SUVR_rbv", {}, {}),
        ("a.csv", "PET_fSUVR_rsf_{}", {}, {}),
        ("a.csv", "{}", {"GTM": 1}, {}),
        ("a.csv", "{}", {"PVC": "yes"}, {}),
        ("a.csv", "{}", {}, {"pvc": True}),
    ],
)
def test_corrected_values_get_no_centaurz(cohort, suvrs, name, pattern, more, keys):
    rows = [more | adni(suvrs(1.5), pattern)]
    seen = cohort("tau", rows, name, **keys)
    assert seen.suvr == pytest.approx([1.5]) and seen.common is None
    assert "corrected for partial volume" in seen.warnings
    own = {"flortaucipir": {"floor": 1.3, "ceiling": 4}}
    assert cohort("tau", rows, name, own, **keys).common is None


@pytest.mark.parametrize(
    ("name", "keys"),
    [("tau_noPVC.csv", {}), ("tau_non-pvc.csv", {}), ("a_pvc.csv", {"pvc": False})],
)
def test_a_denial_of_the_correction_is_believed(cohort, suvrs, name, keys):
    seen = cohort("tau", [suvrs(1.5)], name, **keys)
    assert seen.common == pytest.approx([CENTAURZ_OF_1_5]) and not seen.warnings


def test_a_sidecar_gives_a_tables_tracer_and_correction(visit, write_rows, saved, suvrs):
    saved(json.dumps({"TracerName": "MK6240", "PVCMethod": "GTM"}), "scans.json")
    seen = visit("tau", write_rows([suvrs(1.5)]), tracer=None)
    assert seen.common is None and "the sidecar's PVCMethod" in seen.warnings
    assert "The tracer is MK-6240, from the file's sidecar or name." in seen.assumptions


@pytest.mark.parametrize(
    "content", [[{"PVC": 1}], {"PVC": {"Description": "If corrected"}, "Reference": "Doe 2020"}]
)
def test_other_json_beside_a_table_says_nothing(visit, write_rows, saved, suvrs, content):
    saved(json.dumps(content), "scans.json")
    assert visit("tau", write_rows([suvrs(1.5)])).common == pytest.approx([CENTAURZ_OF_1_5])


def test_one_corrected_visit_takes_the_common_scale_from_all(read, write_rows, suvrs):
    files = write_rows([suvrs(1.5)], "a.csv"), write_rows([suvrs(1.9)], "b_pvc.csv")
    visits = [{"suvr": file, "year": n, "tracer": "FTP"} for n, file in enumerate(files)]
    assert read("tau", subjects={"a": {"anatomy": "template", "visits": visits}}).common is None


def test_every_assumption_is_stated_with_its_source(cohort, suvrs):
    assert cohort("tau", [suvrs(1.5)], "UCBERKELEYAV1451.csv", tracer=None).assumptions == (
        "The tracer is flortaucipir, from the file's name. "
        "The SUVRs are relative to the inferior cerebellar cortex: that is the tracer's usual one, "
        "and nothing names another. "
        "The values are taken as without partial-volume correction, since nothing says otherwise. "
        "The table's regions are placed on the template, by their names. "
        "The times under `Years` are years."
    )


@pytest.fixture
def image(template, tmp_path):
    """Writes florbetapir's SUVR on a grid that lies between the template's voxels."""
    anatomy = template[0]
    part = structure(anatomy.labels)

    def image(white=1.5, outside=0.5, blur=1.0, factor=1.0, move=None, name="suvr.nii"):
        tissues = [part == Structure.CEREBELLAR_CORTEX, anatomy.tissue == 1, anatomy.tissue == 2]
        data = factor * gaussian_filter(np.select(tissues, [0.86, 1.25, white], outside), blur)
        move = nib.affines.from_matvec(np.eye(3), [0.7] * 3) if move is None else move
        nib.save(nib.Nifti1Image(data.astype("f4"), move @ anatomy.affine), tmp_path / name)
        return name

    return image


def test_the_zeros_around_a_masked_image_are_no_measurements(visit, image):
    seen = visit("amyloid", image(white=0, outside=0, blur=0))
    assert seen.common == pytest.approx([CENTILOID_OF_1_25], abs=0.1)


def test_an_image_relative_to_cerebellar_grey_is_divided_again(visit, image):
    usual, other = visit("amyloid", image()), visit("amyloid", image(factor=1 / 0.86))
    assert not usual.warnings and "divided by that" in other.warnings
    # The usual image's own whole cerebellum is 0.96, and the other becomes relative to 1.
    assert other.suvr[0] == pytest.approx(usual.suvr[0] / 0.96, abs=0.02)


@pytest.mark.parametrize(
    ("shift", "degrees", "name"),
    [((0, 12, -6), 0, "a.nii"), ((0, 0, 0), 20, "a.nii"), ((0, 0, 0), 0, "a_space-T1w_pet.nii")],
)
def test_an_image_off_the_template_gets_no_centiloid(visit, image, shift, degrees, name):
    turn = Rotation.from_euler("x", degrees, degrees=True).as_matrix()
    seen = visit("amyloid", image(move=nib.affines.from_matvec(turn, shift), name=name))
    assert seen.common is None and "does not lie on the template" in seen.warnings


@pytest.mark.parametrize("scan", ["pos", "neg"])
def test_real_scans_lie_on_the_template_until_they_are_moved(template, shared_data, scan):
    volume, _ = read_image(shared_data / f"mni/pet_florbetapir_{scan}.nii.gz")
    moved = nib.affines.from_matvec(np.eye(3), [0, 12, 0]) @ volume.affine
    cut = volume.data * (np.indices(volume.data.shape)[2] < 55)  # without the top of the head
    assert (
        displacement(Volume(cut if scan == "neg" else volume.data, volume.affine), template[0]) == 0
    )
    assert displacement(Volume(volume.data, moved), template[0]) == pytest.approx(12, abs=3)

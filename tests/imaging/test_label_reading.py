import nibabel as nib
import numpy as np
import pytest

from neurofront.errors import InputError
from neurofront.imaging.anatomy.lookup import Structure, hemisphere, structure
from neurofront.imaging.anatomy.seed_locations import locate


def slabs(*codes):
    return np.array(codes)[:, None, None] * np.ones((1, 6, 6), int)


def test_tissue_agrees_with_the_reference_brain(study, shared_data):
    anatomy = study.run(labels=shared_data / "mni" / "aparc+aseg.nii.gz")
    reference = nib.load(shared_data / "brain" / "tissue.nii.gz")
    expected = np.asarray(reference.dataobj)
    to_ours = np.linalg.solve(anatomy.affine, reference.affine)
    voxels = np.rint(nib.affines.apply_affine(to_ours, np.argwhere(expected > 0))).astype(int)
    np.testing.assert_array_equal(anatomy.tissue[tuple(voxels.T)], expected[expected > 0])
    assert np.count_nonzero(anatomy.tissue) == pytest.approx(8 * len(voxels), rel=0.01)
    assert anatomy.warnings == ()


@pytest.mark.parametrize(
    ("name", "unknown"),
    [
        ("wmparc.mgz", ""),
        ("aparc.a2009s+aseg.mgz", ""),
        ("whole_head_labels.nii.gz", "136, 137, 163, 164"),
    ],
)
def test_real_label_files_give_a_brain_and_no_head(study, shared_data, name, unknown):
    image = nib.load(shared_data / "subject" / name)
    coarse = study.image("a.nii", image.get_fdata()[::4, ::4, ::4], image.affine * [4, 4, 4, 1])
    anatomy = study.run(labels=coarse)
    _, grey, white = np.bincount(anatomy.tissue.ravel()) * 64e-6
    assert 0.5 < grey < 0.8 and 0.4 < white < 0.65  # litres
    assert len(anatomy.warnings) == bool(unknown) and unknown in study.warnings("anatomy")


def test_codes_of_each_freesurfer_scheme(study):
    codes = [41, 2035, 12175, 4001, 5002, 16, 251, 24, 4, 515, 7777, 3, 1024, 11101, 3001, 8]
    anatomy = study.run(labels=study.image("a.nii", slabs(*codes)[::-1].astype(float)))
    assert anatomy.tissue[::-1, 0, 0].tolist() == [2, 1, 1, 2, 2, 2, 2, 0, 0, 0, 0, 1, 1, 1, 2, 1]
    assert hemisphere(anatomy.labels)[::-1, 0, 0].tolist() == [1] * 5 + [0] * 6 + [-1] * 5
    assert anatomy.names[1024] == "ctx-lh-precentral"
    assert len(anatomy.warnings) == 1 and "7777 (36 voxels)" in anatomy.warnings[0]


def test_mirrored_labels_are_reported(study, brain):
    study.run(labels=study.image("a.nii", brain[0][::-1], brain[1]))
    assert "mirrored" in study.warnings("anatomy")


@pytest.mark.parametrize(
    ("codes", "cause"),
    [
        ((0, 1, 2, 3), "ambiguous"),
        ((0, 2, 3), "ambiguous"),
        (range(7), "not FreeSurfer's"),
        (range(117), "not FreeSurfer's"),
        ((0, 0), "empty"),
    ],
)
def test_other_schemes_are_not_taken_for_freesurfers(study, codes, cause):
    with pytest.raises(InputError, match=f"{cause}.*grey.*white"):
        study.run(labels=study.image("a.nii", slabs(*np.repeat(codes, 4))))


def test_listed_codes_carry_no_freesurfer_meaning(study):
    file = study.image("a.nii", slabs(2, 16, 8, 41))
    anatomy = study.run(labels={"file": file, "grey": [2, 16], "white": [8]})
    assert anatomy.tissue[:, 0, 0].tolist() == [1, 1, 2, 0]
    assert not structure(anatomy.labels).any() and not hemisphere(anatomy.labels).any()


def test_listed_codes_of_a_freesurfer_brain_keep_their_anatomy(study, brain):
    labels = {"file": study.image("a.nii", *brain), "grey": [16], "white": [2, 41]}
    anatomy = study.run(labels=labels)
    assert set(structure(anatomy.labels)[anatomy.tissue == 1]) == {Structure.BRAINSTEM}


def test_a_mistyped_code_is_refused(study):
    with pytest.raises(InputError, match="none of the `white` codes 4"):
        study.run(labels={"file": study.image("a.nii", slabs(1, 2, 3)), "grey": [2], "white": [4]})


@pytest.mark.parametrize("scale", [1, 0.37])
def test_intensities_are_refused_as_labels(study, scale):
    noisy = np.random.default_rng(0).normal(90, 15, (20, 20, 20)).round() * scale
    with pytest.raises(InputError, match=r"a\.nii.*intensit.*`t1`"):
        study.run(labels=study.image("a.nii", noisy))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_dseg_is_read_by_its_table(study, encoding, newline):
    rows = ["name\tindex\tmapping", "CSF\t1\tn/a", "gray matter\t2\tn/a", "Mystery\t4\tn/a"]
    rows += ["WM\t3\tn/a", "Tronc cérébral\t5.0\t1.0E+01", "Left Hippocampus\t6\tn/a", "", ""]
    (study.folder / "a_dseg.tsv").write_bytes(newline.join(rows).encode(encoding))
    anatomy = study.run(labels=study.image("a_dseg.nii.gz", slabs(1, 2, 3, 4, 5, 6)))
    assert anatomy.tissue[:, 0, 0].tolist() == [0, 1, 2, 0, 2, 1]
    assert anatomy.labels[4:, 0, 0].tolist() == [16, 17]
    assert anatomy.names[16] == "Tronc cérébral"
    assert "unknown label codes 4 " in anatomy.warnings[0]


def test_a_freesurfer_table_may_spell_names_its_own_way(study):
    rows = "index\tname\n2\tLeft-Cerebral-White-Matter\n16\tBrain-Stem\n11101\tctx_lh_G&S_fm\n"
    (study.folder / "a.tsv").write_text(rows)
    anatomy = study.run(labels=study.image("a.nii", slabs(2, 16, 11101)))
    assert anatomy.tissue[:, 0, 0].tolist() == [2, 2, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("index\tname\n1\tGM\nx\tWM\n3\tCSF", "line 3 lacks"),
        ("index\tname\n1\tGM\n1\tWM", "line 3 repeats"),
    ],
)
def test_a_faulty_table_is_refused(study, text, cause):
    (study.folder / "a.tsv").write_text(text)
    with pytest.raises(InputError, match=rf"a\.tsv.*{cause}"):
        study.run(labels=study.image("a.nii", slabs(1, 2)))


@pytest.mark.parametrize(
    "text",
    [
        "Tissue classes\n\nindex;name\n1;Gray Matter\n2;White Matter\n",
        "#No. Label Name: R G B A\n0 Unknown 0 0 0 0\n1 Left-Putamen 9 9 9 0\n2 Pons 8 8 8 0\n",
        "index\tname\tabbreviation\n1\tSubstance grise\tGM\n2\tSubstance blanche\twm\n",
        "index,abbreviation\n1,GM\n2,WM\n",
    ],
)
def test_tables_as_users_save_them(study, text):
    (table := study.folder / "names.txt").write_text(text)
    anatomy = study.run(labels={"file": study.image("a.nii", slabs(1, 2, 0)), "table": table})
    assert anatomy.tissue[:, 0, 0].tolist() == [1, 2, 0]


def test_subdivisions_have_their_tissue_structure_and_side(study):
    expected = {
        8120: (1, Structure.DEEP_GREY, -1),
        8233: (1, Structure.DEEP_GREY, 1),
        238: (1, Structure.MEDIAL_TEMPORAL, 0),
        212: (2, Structure.MEDIAL_TEMPORAL, 0),
        7001: (1, Structure.MEDIAL_TEMPORAL, 0),
        75: (1, Structure.BRAINSTEM, -1),
        7203: (1, Structure.BRAINSTEM, 0),
        806: (1, Structure.DEEP_GREY, 1),
        608: (1, Structure.CEREBELLAR_CORTEX, -1),
        10103: (2, Structure.BRAINSTEM, 0),
        2: (2, Structure.CEREBRAL_WHITE, -1),
    }
    anatomy = study.run(labels=study.image("a.nii", slabs(*expected)))
    labels = anatomy.labels[:, 0, 0]
    found = zip(anatomy.tissue[:, 0, 0], structure(labels), hemisphere(labels), strict=True)
    assert list(found) == list(expected.values())
    assert anatomy.names[8120] == "Left-PuA"
    assert anatomy.warnings[0] == "a.nii: the codes 10103 count as Brain-Stem."


def test_ventricles_under_their_old_codes_stay_outside(study, brain):
    codes = np.select([brain[0] == 4, brain[0] == 43], [75, 76], brain[0].astype(int))
    anatomy = study.run(labels=study.image("a.nii", codes, brain[1]))
    assert not anatomy.tissue[np.isin(codes, (75, 76))].any()


def test_a_subdivided_structure_is_still_a_seed(study, brain):
    whole = study.run(labels=study.image("a.nii", *brain))
    codes = np.select(
        [brain[0] == 10, np.isin(brain[0], (17, 53))], [8120, 238], brain[0].astype(int)
    )
    divided = study.run(labels=study.image("a.nii", codes, brain[1]))
    for region in ("Left-Thalamus", 10, "Left-Hippocampus", 53):
        np.testing.assert_array_equal(locate(divided, region), locate(whole, region))
    with pytest.raises(InputError, match="both sides"):
        locate(divided, "CA1-body")


def test_probability_maps(study):
    grey = study.image("grey.nii", slabs(0.9, 0.3, 0.2, 0.35, np.nan))
    white = study.image("white.nii", slabs(0.1, 0.7, 0.1, 0.25, 0))
    anatomy = study.run(labels={"grey": grey, "white": white})
    assert anatomy.tissue[:, 0, 0].tolist() == [1, 2, 0, 1, 0]
    with pytest.raises(InputError, match="add up to more than 1"):
        study.run(labels={"grey": grey, "white": grey})


def test_a_t1_that_is_off_its_labels_is_reported(study, brain, motion):
    labels = study.image("labels.nii", *brain)
    t1 = np.array([10.0, 70, 110])[study.run(labels=labels).tissue]
    assert study.run(labels=labels, t1=study.image("t1.nii", t1, brain[1])).warnings == ()
    study.run(labels=labels, t1=study.image("t1.nii", t1, motion([0, 0, 0], [6, 0, 0]) @ brain[1]))
    assert "may not be aligned" in study.warnings("anatomy")

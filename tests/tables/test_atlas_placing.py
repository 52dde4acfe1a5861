from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nibabel.affines import apply_affine, from_matvec

from neurofront.errors import InputError
from neurofront.imaging.anatomy.tissue import from_freesurfer
from neurofront.imaging.io.templates import template_labels
from neurofront.regions.atlas import read_atlas
from neurofront.regions.parcellation import parcellation

COARSE = from_matvec(2 * np.eye(3), [-10, -10, -10])


def box():
    """A white cube of 1 mm voxels around the origin, with grey matter above z = 3."""
    labels = np.zeros((21, 21, 21), np.int32)
    labels[1:-1, 1:-1, 1:-1] = 2
    labels[1:-1, 1:-1, 14:-1] = 3
    return from_freesurfer(labels, from_matvec(np.eye(3), [-10, -10, -10]))


def thirds():
    """On 2 mm voxels: 17 on the left and 2001 on the right, and 5 in the white below them."""
    codes = np.full((11, 11, 11), 2001, np.float32)
    codes[:5], codes[..., :3] = 17, 5
    return codes


def written(folder, data, affine=COARSE):
    nib.save(nib.Nifti1Image(data, affine), folder / "atlas.nii")
    return folder / "atlas.nii"


def test_without_an_atlas_the_regions_are_the_labels():
    regions = parcellation(box(), None, None)
    assert np.array_equal(regions.codes, box().labels)
    assert (regions.names, regions.own_codes) == (box().names, False)


@given(st.permutations(range(3)), st.tuples(*[st.sampled_from([-1, 1])] * 3))
def test_an_atlas_is_placed_alike_however_it_is_stored(tmp_path_factory, order, flips):
    image = nib.Nifti1Image(thirds(), COARSE).as_reoriented(np.column_stack([order, flips]))
    file = written(tmp_path_factory.mktemp("atlas"), np.asarray(image.dataobj), image.affine)
    regions = parcellation(box(), file, None)
    expected = np.zeros((21, 21, 21), np.int32)
    expected[1:9, 1:-1, 14:-1], expected[9:-1, 1:-1, 14:-1], expected[1:-1, 1:-1, 1:5] = 17, 2001, 5
    assert regions.codes.dtype == np.int32 and np.array_equal(regions.codes, expected)
    assert regions.names == {5: "Region 5", 17: "Region 17", 2001: "Region 2001"}
    assert (regions.own_codes, regions.warnings) == (True, ())


def test_an_oblique_atlas_follows_its_header(tmp_path):
    turn = 0.7 * nib.eulerangles.euler2mat(0.4, 0.3, -0.2)
    affine = from_matvec(turn, -turn @ [25, 25, 25])
    x = apply_affine(affine, np.moveaxis(np.indices((51, 51, 51)), 0, -1))[..., 0]
    codes = parcellation(box(), written(tmp_path, np.uint8(1 + (x > 2)), affine), None).codes
    assert (codes[1:12, 1:-1, 14:-1] == 1).all() and (codes[13:-1, 1:-1, 14:-1] == 2).all()


def test_a_probabilistic_atlas_counts_its_volumes_from_one(tmp_path, saved):
    chances = np.zeros((11, 11, 11, 2), np.uint8)
    chances[:5], chances[5:8], chances[8:] = (90, 10), (30, 60), (5, 20)
    regions = parcellation(box(), written(tmp_path, chances), saved("index,name\n0,a\n1,b\n"))
    assert regions.codes[[3, 12, 18], 10, 16].tolist() == [1, 2, 0]
    assert regions.names == {1: "a", 2: "b"} and "from 1" in regions.warnings[0]


@pytest.mark.parametrize(
    ("data", "table", "cause"),
    [
        (thirds() / 2, None, "fractional"),
        (thirds() * 0, None, "positive integer"),
        (np.random.default_rng(0).integers(1, 200, (30, 30, 30), np.uint8), None, "like a scan"),
        (np.ones((11, 11, 11, 3), np.uint8), None, "3 volumes.*`table`"),
        (np.ones((11, 11, 11, 3), np.uint8), "1,a\n2,b\n", "names 2 regions.*3 volumes"),
        (thirds(), "1,a\n2,b\n5,c\n", "no name for the codes `17`, `2001`"),
        (np.uint8(1 + (thirds() > 17)), "0,a\n1,b\n", "counts from 0"),
    ],
)
def test_a_faulty_atlas_is_refused(tmp_path, saved, data, table, cause):
    with pytest.raises(InputError, match=cause):
        read_atlas(written(tmp_path, data), table and saved(table))


@pytest.mark.parametrize(
    ("data", "table", "finding"),
    [
        (thirds(), "5,a\n17,Pole_R\n2001,Pole_L\n", "2 of 2 regions lie on the other side"),
        (thirds(), "0,Pole\n5,a\n17,b\n2001,c\n", "calls code 0 `Pole`"),
        (thirds(), "5,a\n17,b\n", "no name for the codes `2001`"),
        (np.uint8(1 + (thirds() > 17)), "My atlas\na\nb\n", "its first, `My atlas`"),
    ],
)
def test_a_doubtful_table_is_reported(tmp_path, saved, data, table, finding):
    (warning,) = parcellation(box(), written(tmp_path, data), saved(table)).warnings
    assert finding in warning


def test_aal_lies_on_the_template_and_not_beside_it():
    image = nib.load(template_labels()).slicer[::3, ::3, ::3]
    anatomy = from_freesurfer(np.asarray(image.dataobj).astype(int), image.affine)
    files = [template_labels().with_name(name) for name in ("atlas_aal.nii.gz", "labels_aal.csv")]
    regions = parcellation(anatomy, *files)
    assert regions.warnings == ()
    assert regions.names[np.bincount(regions.codes[anatomy.labels == 17])[1:].argmax() + 1] == (
        "Hippocampus_L"
    )

    def moved(millimetres):
        return replace(anatomy, affine=from_matvec(np.eye(3), [0, millimetres, 0]) @ image.affine)

    assert any("mm from the anatomy's" in w for w in parcellation(moved(20), *files).warnings)
    with pytest.raises(InputError, match="does not lie on the brain"):
        parcellation(moved(60), *files)


def test_a_placed_atlas_is_kept_until_it_or_the_anatomy_changes(tmp_path, saved):
    stored, anatomy, file = tmp_path / "work/atlas.npz", box(), written(tmp_path, thirds())

    def is_placed_again(anatomy, table=None):
        before = stored.exists() and stored.stat().st_ino
        found, fresh = (parcellation(anatomy, file, table, folder) for folder in (tmp_path, None))
        np.testing.assert_array_equal(found.codes, fresh.codes, strict=True)
        assert (found.names, found.warnings) == (fresh.names, fresh.warnings)
        return stored.stat().st_ino != before

    assert is_placed_again(anatomy) and not is_placed_again(anatomy)
    written(tmp_path, thirds()[::-1])
    assert is_placed_again(anatomy)
    moved = replace(anatomy, affine=from_matvec(np.eye(3), [-8, -10, -10]))
    assert is_placed_again(moved)
    table = saved("index,name\n5,deep\n17,Insula_L\n2001,Insula_R\n")
    assert is_placed_again(moved, table) and not is_placed_again(moved, table)
    assert "other side" in parcellation(moved, file, table, tmp_path).warnings[0]
    stored.write_bytes(stored.read_bytes()[:200])
    assert is_placed_again(moved, table) and list(stored.parent.iterdir()) == [stored]

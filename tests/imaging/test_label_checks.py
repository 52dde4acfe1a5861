"""Labels that would give a wrong map are refused; slabs and phantoms are not."""

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from neurofront.config.sections.subject import Labels
from neurofront.errors import InputError
from neurofront.imaging.anatomy import lookup
from neurofront.imaging.anatomy.labels import read_labels
from neurofront.imaging.anatomy.lookup import Structure
from neurofront.imaging.anatomy.seed_locations import locate


@pytest.fixture
def read(study, brain):
    def anatomy(codes, affine=brain[1], **keys):
        return read_labels(Labels(file=study.image("a.nii", codes, affine), **keys))[0]

    return anatomy


def only(codes, kinds, keep=True):
    return codes * (np.isin(lookup.structure(codes), kinds) == keep)


DAMAGE = {
    "clipped to a byte": lambda c: c.clip(0, 255),
    "wrapped by a cast": lambda c: c % 256,
    "interpolation.*nearest neighbour": lambda c: ndimage.shift(c, 0.3, order=1),
    "no cerebral cortex.*its 2. mL": lambda c: c * (c == 16),
    "no cerebral cortex.*its (9.|1..) mL": lambda c: only(
        c, [Structure.DEEP_GREY, Structure.BRAINSTEM]
    ),
    "no cerebral cortex": lambda c: only(c, [Structure.CORTEX], keep=False),
    "cortex on the right": lambda c: c * (c < 2000),
    "white matter.*`atlas`": lambda c: only(c, [Structure.CORTEX]),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damaged_labels_are_refused_unless_meant(read, brain, cause):
    codes = DAMAGE[cause](brain[0])
    with pytest.raises(InputError, match=rf"{cause}.*`labels\.check`"):
        read(codes)
    assert "used as it is" in " ".join(read(codes, check=False).warnings)


def test_a_wrong_voxel_size(read, brain):
    with pytest.raises(InputError, match=r"litres.*voxel size"):
        read(brain[0], brain[1] * [2, 2, 2, 1])
    assert "voxel size" in read(brain[0], brain[1] / [2, 2, 2, 1]).warnings[0]


@pytest.mark.parametrize(
    ("grey", "white", "cause"), [(3, 2, "swapped"), (2, 1, "swapped"), (1, 2, "another tissue")]
)
def test_tissues_taken_for_one_another(read, brain, grey, white, cause):
    tissue = lookup.tissue(brain[0])
    fast = np.where(tissue > 0, tissue + 1, ndimage.binary_dilation(tissue, iterations=2))
    assert read(fast, grey=[2], white=[3]).warnings == ()
    with pytest.raises(InputError, match=cause):
        read(fast, grey=[grey], white=[white])


def test_swapped_probability_maps(study, brain):
    tissue = lookup.tissue(brain[0])
    grey, white = (study.image(f"c{k}.nii", 0.9 * (tissue == k), brain[1]) for k in (1, 2))
    with pytest.raises(InputError, match="swapped"):
        read_labels(Labels(grey=white, white=grey))


def test_an_atlas_is_pointed_to_its_key(read, brain):
    counted = np.unique(brain[0], return_inverse=True)[1]
    with pytest.raises(InputError, match=r"not FreeSurfer's.*`atlas`"):
        read(counted)


@pytest.mark.parametrize("axis", range(3))
def test_slabs_keep_their_labels(read, brain, axis):
    length = brain[0].shape[axis]
    ranges = [(start, start + thick) for thick in (1, 12) for start in range(10, length - 10, 14)]
    for start, stop in (*ranges, (0, length // 4), (0, length // 2), (length // 2, length)):
        slab = brain[0].take(range(start, min(stop, length)), axis)
        anatomy = read(slab)
        np.testing.assert_array_equal(anatomy.labels, slab * (lookup.tissue(slab) > 0))


def test_phantoms_of_a_brains_size_are_not_judged(read):
    x, y, z = np.ogrid[-20:20:40j, -20:20:40j, -20:20:40j]
    radius, affine = np.sqrt(x**2 + y**2 + z**2), np.diag([3.5, 3.5, 3.5, 1])
    inside_out = read(np.select([radius < 14, radius < 19], [1, 2]), affine, grey=[1], white=[2])
    assert "outside its grey" in inside_out.warnings[0]
    assert read((radius < 19) * np.where(x < 0, 2, 41), affine).warnings == ()
    stripes = (radius < 19) * np.where(radius < 14, 2, 1001 + (y + 20).astype(int) // 2)
    assert read(stripes, affine).names[1006] == "ctx-lh-entorhinal"
    corner = np.full((40, 40, 40), 16)
    corner[10:, 10:] = 0
    assert read(corner, affine).warnings == ()


@pytest.mark.parametrize("parcels", [7, 34, 50, 180])
def test_another_cortical_atlas_is_cortex_without_desikans_codes(read, brain, parcels):
    codes = brain[0]
    y, z = np.indices(codes.shape)[1:]
    other = np.where(
        codes > 1000, codes // 1000 * 1000 + 1 + (y // 8 * 13 + z // 8) % parcels, codes
    )
    ours, desikan = read(other), read(codes)
    np.testing.assert_array_equal(ours.tissue, desikan.tissue)
    for meaning in (lookup.structure, lookup.hemisphere):
        np.testing.assert_array_equal(meaning(ours.labels), meaning(desikan.labels))
    assert not set(ours.labels[codes > 1000].tolist()) & lookup.known_labels().keys()
    seed = nib.affines.apply_affine(np.linalg.inv(brain[1]), locate(ours, 2006))
    assert other[tuple(np.rint(seed).astype(int))] == 2006


def test_a_colour_table_names_the_other_atlas(study, read, brain):
    codes = np.where(brain[0] > 1000, brain[0] + 100, brain[0])
    table = study.folder / "lut.txt"
    table.write_text("1106 7Networks_LH_Vis_1 1 2 3 0\n2106 7Networks_RH_Vis_1 1 2 3 0\n")
    anatomy = read(codes, table=table)
    assert anatomy.names[lookup.OTHER_PARCELS + 1106] == "7Networks_LH_Vis_1"
    assert anatomy.names[17] == "Left-Hippocampus"

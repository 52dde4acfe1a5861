import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nibabel.affines import apply_affine

from neurofront.config.schema import Slice
from neurofront.errors import InputError
from neurofront.imaging.anatomy.seed_locations import locate
from neurofront.imaging.anatomy.tissue import from_freesurfer

NUCLEUS = "dorsal_motor_nucleus"


@pytest.fixture(scope="module")
def anatomy(brain):
    return from_freesurfer(*brain)


def code_at(anatomy, point):
    index = np.floor(apply_affine(np.linalg.inv(anatomy.affine), point) + 0.5).astype(int)
    return anatomy.labels[tuple(index)]


def test_the_nucleus_is_in_the_dorsal_medulla(anatomy):
    x, y, z = locate(anatomy, NUCLEUS)
    # In MNI space the open medulla spans z = -56 to -48, and its back is near y = -46.
    assert abs(x) <= 3 and -47 <= y <= -40 and -56 <= z <= -48
    assert locate(anatomy, "locus_coeruleus")[2] > z + 15


@given(turn=st.tuples(*[st.floats(-20, 20)] * 3), shift=st.tuples(*[st.floats(-80, 80)] * 3))
def test_the_nucleus_moves_with_the_head(anatomy, motion, turn, shift):
    move = motion(turn, shift)
    moved = from_freesurfer(
        anatomy.labels.transpose(2, 0, 1), move @ anatomy.affine[:, [2, 0, 1, 3]]
    )
    expected = apply_affine(move, locate(anatomy, NUCLEUS))
    assert np.linalg.norm(locate(moved, NUCLEUS) - expected) < 3


@pytest.mark.parametrize("region", [1006, "1006", "ctx-lh-entorhinal", "left_entorhinal"])
def test_a_label_by_code_or_name(anatomy, region):
    assert code_at(anatomy, locate(anatomy, region)) == 1006


@pytest.mark.parametrize(
    ("region", "axis", "at", "code"),
    [(NUCLEUS, "x", 5.3, 16), (NUCLEUS, "z", -55, 16), ("Left-Hippocampus", "y", -30, 17)],
)
def test_a_seed_on_a_slice_stays_in_its_structure(anatomy, region, axis, at, code):
    centre = locate(anatomy, region, Slice(axis=axis, at=at))
    assert centre["xyz".index(axis)] == at and code_at(anatomy, centre) == code


@pytest.mark.parametrize(
    ("region", "plane", "message"),
    [
        (NUCLEUS, Slice(axis="z", at=-20), "outside the slice z = -20"),
        (17, Slice(axis="x", at=-5), "outside the slice"),
        ("hippocampus", None, "Left-Hippocampus or Right-Hippocampus"),
        ("dorsal_motor_nucleos", None, "Did you mean dorsal_motor_nucleus"),
        (4, None, "no grey or white matter has the label 4"),
    ],
)
def test_regions_that_cannot_be_seeded(anatomy, region, plane, message):
    with pytest.raises(InputError, match=rf"initial\.region.*{message}"):
        locate(anatomy, region, plane)


def test_a_tissue_map_has_its_own_codes_and_no_brainstem(study):
    anatomy = study.run(labels=study.all_white((5, 5, 5)))
    np.testing.assert_array_equal(locate(anatomy, 2), [4, 4, 4])
    with pytest.raises(InputError, match=r"brainstem.*initial\.centre"):
        locate(anatomy, NUCLEUS)

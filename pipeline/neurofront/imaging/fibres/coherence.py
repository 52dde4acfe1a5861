"""Checks whether fibres would follow one another better with an axis flipped or swapped.

A fibre points at a neighbour that points the same way, and a wrong convention breaks that
(Schilling et al. 2019, Magnetic Resonance Imaging 58:82).
"""

from itertools import permutations

import numpy as np
import scipy  # loads scipy.ndimage on first use

from neurofront.imaging.fibres.directions import unit
from neurofront.imaging.io.grid import Volume, nearest, world_points

_SAMPLES = 20_000
_STEP_MM = 4.0
_MOST_VOXELS = 600_000  # from which samples are drawn: about a head on 2 mm voxels
_FLIPS = ((1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1))  # flipping two is flipping the third


def coherence_warning(name: str, field: Volume, to_world: np.ndarray) -> list[str]:
    """`field` holds weighted world vectors, which `to_world` made of the file's components."""
    every = max(1, round((field.data[..., 0].size / _MOST_VOXELS) ** (1 / 3)))
    sample = Volume(field.data[::every, ::every, ::every], field.affine * [every, every, every, 1])
    weight = np.linalg.norm(sample.data, axis=-1)
    # In a thin slab most steps leave the image, whatever the convention.
    if min(field.data.shape[:3]) < 8 or np.count_nonzero(weight) < 500:
        return []
    # Fibres in the cortex agree with those beside them, not ahead, and so vote for a wrong axis.
    # Unit vectors have no anisotropy that tells them from white matter, but they lie shallower.
    depth = scipy.ndimage.distance_transform_edt(np.pad(weight > 0, 1), sample.spacing)
    depth = depth[1:-1, 1:-1, 1:-1]
    strong = weight >= 0.999 * np.percentile(weight[weight > 0], 70)
    strong &= depth >= np.median(depth[strong])
    stride = max(1, strong.sum() // _SAMPLES)
    points = world_points(strong, sample.affine)[::stride]
    fibres = unit(sample.data[strong][::stride])
    step = max(_STEP_MM, 1.2 * field.spacing.max())

    def agreement(order: tuple[int, ...], signs: tuple[int, ...]) -> np.ndarray:
        # The change leaves the angle between two fibres alone: only the step's direction differs.
        ahead = step * ((fibres @ to_world) * signs)[:, order] @ to_world.T
        met = [nearest(field, points + sign * ahead) for sign in (1, -1)]
        # A tract runs on closely at both ends, which noise seldom does.
        return np.prod(
            [np.vecdot(fibres, m) ** 2 * np.vecdot(fibres, unit(m)) ** 6 for m in met], 0
        )

    scores = {(o, s): agreement(o, s) for o in permutations(range(3)) for s in _FLIPS}
    given = scores[(0, 1, 2), _FLIPS[0]]
    order, signs = max(scores, key=lambda change: scores[change].mean())
    gain = scores[order, signs] - given
    if gain.mean() <= max(4 * gain.std() / np.sqrt(len(gain)), 0.01 * given.mean()):
        return []
    better = ", ".join(("-" if signs[axis] < 0 else "") + "xyz"[axis] for axis in order)
    fault = "flipped" if order == (0, 1, 2) else "swapped"
    return [
        f"{name}: an axis of the directions may be {fault}. The fibres are more coherent with "
        f"the components read as ({better}). They were used as given: check the frame or the "
        "bvecs, and the fibres' colours in the report."
    ]

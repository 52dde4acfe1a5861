"""Closes the faces across which tissues touch in the image, but not in the head.

A pulled front crosses the smallest leak, so these faces carry no flux.
"""

import numpy as np

from neurofront.imaging.anatomy.lookup import Structure, hemisphere, structure

_PALLIUM = Structure.CORTEX, Structure.MEDIAL_TEMPORAL
_CEREBELLUM = Structure.CEREBELLAR_CORTEX, Structure.CEREBELLAR_WHITE
_CEREBRUM = (*_PALLIUM, Structure.CEREBRAL_WHITE, Structure.CALLOSUM, Structure.DEEP_GREY)


def closed_faces(neighbours: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Which faces, (cells, faces), lie across the longitudinal fissure, tentorium or cisterns."""
    kind, side = structure(label), hemisphere(label)
    pallium = np.isin(kind, _PALLIUM)

    def between(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return one[:, None] & other[neighbours] | other[:, None] & one[neighbours]

    closed = between(pallium & (side < 0), side > 0) | between(pallium & (side > 0), side < 0)
    closed |= between(np.isin(kind, _CEREBELLUM), np.isin(kind, _CEREBRUM))
    closed |= between(pallium, kind == Structure.BRAINSTEM)
    return closed & (neighbours >= 0)


def compartments(
    tissue: np.ndarray, label: np.ndarray, zones: np.ndarray | None = None
) -> np.ndarray:
    """Groups of one tissue and zone, without a closed face for an agglomerate to reach around."""
    kind = structure(label)
    part = np.select(
        [np.isin(kind, _PALLIUM), np.isin(kind, _CEREBELLUM)], [2 + hemisphere(label), 4]
    )
    return 3 * (part if zones is None else part + 5 * zones) + tissue

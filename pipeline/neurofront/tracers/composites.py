"""Lists the regions whose volume-weighted mean stands for a whole scan."""

from dataclasses import dataclass

from neurofront.tracers.catalogue import Protein


@dataclass(frozen=True)
class Composite:
    """FreeSurfer's codes, for both hemispheres.

    The composites are defined on Desikan-Killiany parcels. The Destrieux parcels are
    model-labelled: those with most of their voxels inside it, in FreeSurfer's cvs_avg35 brain.
    """

    name: str
    desikan: frozenset[int]
    destrieux: frozenset[int]

    @property
    def codes(self) -> frozenset[int]:
        """Its regions' codes in both atlases, Desikan's and Destrieux's, which do not overlap."""
        return self.desikan | self.destrieux


def _parcels(first_left: int, indices: str) -> frozenset[int]:
    return frozenset(first_left + side + int(i) for side in (0, 1000) for i in indices.split())


_AMYGDALA = frozenset({18, 54})

COMPOSITES: dict[Protein, Composite] = {
    "amyloid": Composite(
        "cortical summary",
        desikan=_parcels(1000, "2 3 8 9 10 12 14 15 18 19 20 23 25 26 27 28 29 30 31 32"),
        destrieux=_parcels(
            11100,
            "1 5 6 7 8 9 10 12 13 14 15 16 20 24 25 26 27 30 31 32 34 35 36 37 38 39 40 41 47 48 "
            "53 54 55 56 57 59 60 63 64 65 66 67 68 71 72 73 74 75",
        ),
    ),
    "tau": Composite(
        "temporal meta-ROI",
        desikan=_AMYGDALA | _parcels(1000, "6 7 9 15 16"),
        destrieux=_AMYGDALA | _parcels(11100, "21 23 37 38 44 51 61 62 73"),
    ),
}

"""Reads one scan's values by region, with the floor and ceiling that give them a meaning."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neurofront.config.schema import Values
from neurofront.errors import InputError
from neurofront.imaging.alignment.displacement import displacement
from neurofront.imaging.anatomy.tissue import Anatomy, load_notes
from neurofront.imaging.io.grid import load_saved
from neurofront.regions.values import (
    MatchedValues,
    match_values,
    place_volume,
    read_image,
    regional_values,
)
from neurofront.sheets.families import Wanted
from neurofront.sheets.wide import DIVIDE_ACTIVITY
from neurofront.tracers.evidence import file_statements
from neurofront.visits.caching import cached_by_identity
from neurofront.visits.centiloid import GREY, Evidence, calibrate
from neurofront.visits.choose import Scale, Scan
from neurofront.visits.references import (
    image_uptake,
    reference_columns,
    structures_of,
    table_uptake,
)
from neurofront.visits.regions_of_interest import RegionsOfInterest

# A region beyond these is a mistake, and no noise.
_PLAUSIBLE = {"SUVR": (0.2, 12.0), "concentration": (-0.5, 1.5)}
_USUAL_SUVR = (0.6, 6.0)  # for the median of a whole scan
_ACTIVITY = 2.5  # no reference region is so much darker than the cerebellar cortex


@dataclass(frozen=True)
class Reading:
    scan: Scan
    values: np.ndarray  # (regions,); NaN where the scan gives none, or none that counts
    floor: np.ndarray  # (regions,)
    ceiling: np.ndarray
    image: np.ndarray | None  # (voxels,), unless it is a table
    has_standard_scale: bool  # whether the conversion to Centiloid or CenTauRz holds
    warnings: list[str]
    assumptions: tuple[str, ...] = ()  # sentences on what the values were taken for, and why

    @property
    def concentration_image(self) -> np.ndarray | None:
        """The voxels within [0, 1], if the scan is an image of concentrations and not of SUVRs."""
        if self.image is None or self.scan.scale is not None:
            return None
        return np.clip(np.nan_to_num(self.image), 0, 1)

    @property
    def concentration(self) -> np.ndarray:
        return (self.values - self.floor) / (self.ceiling - self.floor)


def read_scan(
    scan: Scan, suvr_path: Path | None, rois: RegionsOfInterest, anatomy: Anatomy
) -> Reading:
    """Read a raw PET, an image or a table. `suvr_path` is the image made from a raw PET."""
    source = scan.visit.values
    if source is None:
        assert suvr_path is not None
        return _read_raw(scan, suvr_path, rois, anatomy)
    if source.is_image:
        return _read_image(scan, source, rois, anatomy)
    return table_reading(scan, name_regions(scan, rois), rois, anatomy)


def image_reading(scan: Scan, image: np.ndarray, rois: RegionsOfInterest) -> Reading:
    """Read a scan that is already an image on the anatomy's grid."""
    voxels = _at_voxels(scan, image, rois)
    evidence = Evidence(uptake=image_uptake(voxels, rois.structure))
    return _voxel_reading(scan, voxels, rois, evidence, [])


def name_regions(scan: Scan, rois: RegionsOfInterest) -> MatchedValues:
    """The table of a scan that has one, with the region of each of its values."""
    assert scan.visit.values is not None
    wanted = Wanted(bool(scan.scale), scan.tracer, scan.visit.pvc)
    where = scan.key if scan.visit.evidence is None else "The cohort's table"
    return match_values(scan.visit.values, rois.parcellation, where, wanted)


def table_reading(
    scan: Scan, named: MatchedValues, rois: RegionsOfInterest, anatomy: Anatomy
) -> Reading:
    found = {code: named.values[key] for code, key in named.matching.keys.items()}
    values = np.array([found.get(code, np.nan) for code in rois.codes.tolist()])
    of_file = file_statements(scan.visit.file) if scan.visit.file else scan.visit.evidence or ()
    uptake = table_uptake(found, rois, anatomy)
    evidence = Evidence((*named.statements, *of_file), reference_columns(named), uptake, True)
    return _reading(scan, values, None, rois, evidence, named.warnings)


def _read_raw(scan: Scan, suvr_path: Path, rois: RegionsOfInterest, anatomy: Anatomy) -> Reading:
    assert scan.visit.file is not None
    notes = load_notes(suvr_path.parents[1], suvr_path.name.removesuffix(".nii.gz"))
    statements = [each for each in file_statements(scan.visit.file) if each.aspect == "pvc"]
    reference = Path(notes["reference"]).name  # a mask's folder is no part of a report
    suvr = load_saved(suvr_path)
    evidence = Evidence(
        statements,
        # The alignment to a subject's own anatomy has checks of its own.
        displacement=displacement(suvr, anatomy) if scan.on_template else 0.0,
        divided_by=(reference, notes["usual_reference"]),
    )
    return _voxel_reading(
        scan, _at_voxels(scan, suvr.data, rois), rois, evidence, notes["warnings"]
    )


def _read_image(scan: Scan, source: Values, rois: RegionsOfInterest, anatomy: Anatomy) -> Reading:
    assert source.file is not None
    volume, warnings = read_image(source.file)
    if scan.scale:  # before interpolation, which would mix a mask's zeros into its edge
        volume = replace(volume, data=np.where(volume.data == 0, np.nan, volume.data))
    placed, gaps = place_volume(source.file, volume, anatomy)
    evidence = Evidence(
        file_statements(source.file),
        uptake=image_uptake(placed, structures_of(rois, anatomy)),
        # A concentration is often zero in most of the brain, and then has no outline to go by.
        displacement=displacement(volume, anatomy) if scan.scale else 0.0,
    )
    return _voxel_reading(scan, _at_voxels(scan, placed, rois), rois, evidence, warnings + gaps)


def _at_voxels(scan: Scan, image: np.ndarray, rois: RegionsOfInterest) -> np.ndarray:
    """An SUVR is zero only where nothing was measured."""
    voxels = image[tuple(rois.voxels.T)]
    return np.where(voxels > 0, voxels, np.nan) if scan.scale else voxels


def _voxel_reading(
    scan: Scan, voxels: np.ndarray, rois: RegionsOfInterest, evidence: Evidence, warnings: list[str]
) -> Reading:
    values = np.where(rois.means(rois.grey) >= 0.5, rois.means(voxels), np.nan)
    return _reading(scan, values, voxels, rois, evidence, warnings)


def _reading(
    scan: Scan,
    values: np.ndarray,
    image: np.ndarray | None,
    rois: RegionsOfInterest,
    evidence: Evidence,
    warnings: list[str],
) -> Reading:
    found = calibrate(scan, evidence)
    if scan.scale:
        values = np.where(rois.on_target, values / found.divisor, np.nan)
        image = None if image is None else image / found.divisor
    unit = "SUVR" if scan.scale else "concentration"
    _require_plausible(scan.visit.file or scan.key, values, unit, rois)
    if scan.scale and (level := evidence.uptake.get(GREY, 0) / found.divisor) > _ACTIVITY:
        cause = f"has {level:.3g} in the cerebellar cortex, which is too much for an SUVR"
        raise InputError(scan.visit.file or scan.key, cause, DIVIDE_ACTIVITY)
    floor, ceiling, more = _levels(scan.scale, rois, np.isfinite(values))
    warnings = [*found.warnings, *warnings, *more]
    assumptions = tuple(dict.fromkeys(found.assumptions))
    return Reading(scan, values, floor, ceiling, image, found.standard, warnings, assumptions)


@cached_by_identity
def _require_plausible(
    where: object, values: np.ndarray, unit: str, rois: RegionsOfInterest
) -> None:
    if np.isnan(values).all():
        cause = "has no value for any region of the cortex, hippocampus or amygdala in the domain"
        raise InputError(where, cause, "Check its regions, its space and the scenario's `slice`.")
    low, high = _PLAUSIBLE[unit]
    median = float(np.nanmedian(values))
    if unit == "SUVR" and not _USUAL_SUVR[0] <= median <= _USUAL_SUVR[1]:
        remedy = "Give a raw scan as `pet`, and values from 0 to 1 as `concentration`."
        raise InputError(where, f"has a median of {median:.3g}, which is no SUVR", remedy)
    if unit == "concentration" and median > 1.02:
        remedy = "Give SUVRs as `suvr`, with their `tracer`."
        raise InputError(where, f"has a median of {median:.3g}, which is no concentration", remedy)
    if len(wrong := np.flatnonzero((values < low) | (values > high))):
        name = rois.parcellation.names[int(rois.codes[wrong[0]])]
        cause = f"gives {name} the value {values[wrong[0]]:g}, which is no {unit}"
        raise InputError(where, cause, "Correct it, or leave it empty if it is missing.")


def _levels(
    scale: Scale | None, rois: RegionsOfInterest, needed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each region's floor and ceiling, with warnings."""
    if scale is None:
        return np.zeros(len(needed)), np.ones(len(needed)), []
    levels, warnings = [], []
    for name in ("floor", "ceiling"):
        given, key = getattr(scale, name), f"tracers.{scale.name}.{name}"
        if not isinstance(given, Values):
            levels.append(np.full(len(needed), given))
            continue
        level, median, more = _regional_level(given, rois, key)
        usual = getattr(scale.built_in, name, None) or median
        if missing := np.count_nonzero(np.isnan(level) & needed):
            more = [*more, f"`{key}` lacks {missing} of the observed regions: they take {usual:g}."]
        levels.append(np.nan_to_num(level, nan=usual))
        warnings += more
    floor, ceiling = levels
    if len(wrong := np.flatnonzero((ceiling <= floor) & needed)):
        name = rois.parcellation.names[int(rois.codes[wrong[0]])]
        cause = f"in {name} the ceiling, {ceiling[wrong[0]]:g}, is not above the floor"
        raise InputError(f"tracers.{scale.name}", cause, "Correct `floor` or `ceiling`.")
    return floor, np.where(ceiling > floor, ceiling, floor + 1), warnings


@cached_by_identity
def _regional_level(
    given: Values, rois: RegionsOfInterest, key: str
) -> tuple[np.ndarray, float, list[str]]:
    """A table of floors or ceilings by region, its median, and warnings."""
    found, warnings = regional_values(given, rois.parcellation, given.file or key)
    level = np.array([found.get(code, np.nan) for code in rois.codes.tolist()])
    return level, float(np.median(list(found.values()))), warnings

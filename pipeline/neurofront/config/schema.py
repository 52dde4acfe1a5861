"""Exports the configuration's classes, in which presets are applied and paths are absolute."""

from neurofront.config.sections.scans import Pet
from neurofront.config.sections.scenario import (
    Degrees,
    Fit,
    Initial,
    MeshSettings,
    Model,
    PerTissue,
    Scenario,
    Slice,
    SolverSettings,
)
from neurofront.config.sections.subject import Dwi, Fibres, Labels, Subject, UserMesh
from neurofront.config.sections.terms import Connectome, ReceivedTreatment, Treatment
from neurofront.config.sections.visits import Atlas, TracerScale, Values, Visit

__all__ = [
    "Atlas",
    "Connectome",
    "Degrees",
    "Dwi",
    "Fibres",
    "Fit",
    "Initial",
    "Labels",
    "MeshSettings",
    "Model",
    "PerTissue",
    "Pet",
    "ReceivedTreatment",
    "Scenario",
    "Slice",
    "SolverSettings",
    "Subject",
    "TracerScale",
    "Treatment",
    "UserMesh",
    "Values",
    "Visit",
]

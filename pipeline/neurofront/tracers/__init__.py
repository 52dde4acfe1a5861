"""Knows what PET tracers show, and on which scales. It imports nothing heavy."""

from neurofront.tracers.catalogue import (
    Protein,
    Tracer,
    built_in_tracers,
    find_tracer,
    other_target,
    protein_of,
)
from neurofront.tracers.composites import COMPOSITES, Composite

__all__ = [
    "COMPOSITES",
    "Composite",
    "Protein",
    "Tracer",
    "built_in_tracers",
    "find_tracer",
    "other_target",
    "protein_of",
]

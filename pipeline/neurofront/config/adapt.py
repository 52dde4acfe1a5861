"""Adapts a scenario to a subject who has no fibres, or who gets tables without maps."""

from neurofront.config.sections.scenario import PerTissue, Scenario
from neurofront.config.sections.subject import Subject

# Without maps, the mesh serves only the regional equation, which takes no more elements than this.
TABLES_ONLY_ELEMENTS = 3000
ISOTROPIC = "The subject has no fibres, so the protein spreads equally in all directions."


def is_tables_only(subject: Subject, scenario: Scenario) -> bool:
    """Whether the result is tables and a short report, with no image or mesh."""
    plain = not (scenario.maps or scenario.estimate_error)
    return bool(subject.anatomy and scenario.initial.visit and plain)


def is_isotropic(subject: Subject, scenario: Scenario) -> bool:
    return scenario.is_calibrated and scenario.needs_fibres and not subject.has_fibres


def adapted(scenario: Scenario, tables_only: bool, isotropic: bool) -> Scenario:
    if isotropic:
        model = scenario.model.model_copy(update={"d_axn": PerTissue(grey=0, white=0)})
        scenario = scenario.model_copy(update={"model": model})
    usual = scenario.accuracy == "standard" and not (scenario.slice or scenario.mesh.elements)
    if tables_only and usual:
        mesh = scenario.mesh.model_copy(update={"elements": TABLES_ONLY_ELEMENTS})
        scenario = scenario.model_copy(update={"mesh": mesh})
    return scenario

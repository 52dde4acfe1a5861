"""Names a mesh by the settings that it depends on, so that scenarios can share one."""

from typing import Any

from neurofront.config.schema import Scenario


def mesh_key(scenario: Scenario) -> dict[str, Any]:
    key = scenario.model_dump(mode="json", include={"slice", "mesh"})
    if scenario.mesh.elements is None:
        key["accuracy"] = scenario.accuracy
    return key

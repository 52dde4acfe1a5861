"""Which stages share a job on a cluster. A local run ignores the groups.

Snakemake joins the stages of one group that depend on one another. If one fails, it deletes the
outputs of all, so a group never spans scenarios. No path may leave a group and come back into it.
"""


def group_named(name, w):
    """Only a profile that limits `stages_at_once` gets groups. Otherwise their memory would add up.

    The template's jobs stay alone, because they would join all the subjects into one group.
    """
    is_limited = "stages_at_once" in workflow.resource_settings.resources
    return name if is_limited and "subject" in w.keys() else None


def is_sweep(scenario):
    return len(cohort.sweeps[scenario]) > 1


def images_group(w):
    return group_named("images", w)


def mesh_group(w):
    """A mesh can fail, so it joins only stages that serve the same scenarios."""
    name, *others = users = sharing(w.mesh)
    if len(users) == len(cohort.sweeps):
        return images_group(w)
    # A sweep's other solves, or the seeds of a fit, would stand between the mesh and its group.
    is_direct = not (others or is_sweep(name) or users[name].initial.visit)
    return scenario_group(w) if is_direct else None


def scenario_group(w):
    return group_named("scenario", w)


def solve_group(w):
    """A sweep's other members are solved side by side."""
    return scenario_group(w) if w.member == next(iter(members(w.scenario))) else None


def forecast_group(w):
    return group_named("forecast", w) if is_sweep(w.scenario) else scenario_group(w)


def setup_group(w):
    """A population that the run learns stands between the set-up and the forecast."""
    return None if population_of(w) else forecast_group(w)

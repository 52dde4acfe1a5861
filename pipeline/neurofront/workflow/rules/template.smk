"""What the subjects on the template share. No subject's settings reach these rules."""


use rule write_anatomy as write_template with:
    output:
        tissue="template/tissue.nii.gz",
        labels="template/work/labels.nii.gz",
        notes="template/work/anatomy.json",
    params:
        **arguments(subject=template_subject, folder=template_folder),
    log:
        "template/logs/write_anatomy.log",
    resources:
        **asking(needs.anatomy, lambda w: TEMPLATE),
    message:
        "template anatomy"


use rule write_domain as write_template_domain with:
    input:
        RUN_START,
        anatomy=rules.write_template.output,
    output:
        domain="template/work/domain-{mesh}.npz",
    params:
        **arguments(subject=template_subject, folder=template_folder),
    log:
        "template/logs/write_domain-{mesh}.log",
    message:
        "template {params.name.value}: mesh"


rule write_setup:
    """The equation reduced to regions, for the subjects who have no fibres or atlas."""
    input:
        RUN_START,
        anatomy=rules.write_template.output,
        domain=template_domain_of,
    output:
        setup="template/{scenario}/setup.npz",
    params:
        **arguments(
            subject=template_subject,
            folder=template_folder,
            scenario=lambda w: setting(brain_part(on_template(w))),
        ),
    log:
        "template/{scenario}/logs/write_setup.log",
    resources:
        **asking(needs.results, on_template),
    group:
        setup_group
    priority: 3
    message:
        "template {wildcards.scenario}: set-up"
    shell:
        call(
            "neurofront.forecasting.steps:write_setup",
            domain_path="{input.domain}",
            path="{output.setup}",
        )


use rule write_setup as write_subject_setup with:
    input:
        RUN_START,
        anatomy=anatomy_of,
        domain=domain_of,
        fibres=fibres_if_used,
    output:
        setup="sub-{subject}/{scenario}/work/setup.npz",
    params:
        **arguments(
            subject=subject_with("atlas"),
            folder=untracked(folder_of),
            scenario=lambda w: setting(brain_part(scenario_in(w))),
        ),
    log:
        "sub-{subject}/{scenario}/logs/write_setup.log",
    resources:
        **asking(needs.results, scenario_in),
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: set-up"


use rule write_seeded as write_template_seeded with:
    input:
        RUN_START,
        anatomy=rules.write_template.output,
        domain=template_domain_of,
    output:
        seeded="template/{scenario}/seeded-{part}.npz",
    params:
        **arguments(
            subject=template_subject,
            folder=template_folder,
            scenario=lambda w: setting(brain_part(on_template(w))),
        ),
    log:
        "template/{scenario}/logs/write_seeded-{part}.log",
    resources:
        **asking(needs.results, on_template),
    message:
        "template {wildcards.scenario}: seeds, part {wildcards.part}"


rule write_batch:
    """The forecasts, tables and reports of some of the subjects on the template."""
    input:
        RUN_START,
        anatomy=rules.write_template.output,
        domain=template_domain_of,
        setup=rules.write_setup.output.setup,
        seeded=lambda w: seeded_in(f"template/{w.scenario}", on_template(w)),
        population=population_of,
    output:
        marker=marker_of("{scenario}", r"{batch,\d+}"),
    params:
        total=untracked(lambda w: len(batches(w.scenario))),
        **arguments(
            people=lambda w: people_in(w.scenario, w.batch),
            scenario=lambda w: setting(on_template(w)),
            tracers=lambda w: setting(cohort.tracers),
            files=untracked(batch_files),
            provenance=untracked(lambda w: provenance(None, w.scenario, on_template(w))),
        ),
    log:
        marker_of("{scenario}", "{batch}.log"),
    resources:
        **asking(needs.batch, on_template),
    priority: 5
    message:
        "{wildcards.scenario}: forecasts, batch {wildcards.batch} of {params.total.value}"
    shell:
        call("neurofront.workflow.batch:write_batch", marker="{output.marker}")

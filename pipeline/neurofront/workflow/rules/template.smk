"""What the subjects on the template share. No subject's settings reach these rules."""


use rule write_anatomy as write_template with:
    output:
        tissue="template/tissue.nii.gz",
        labels="template/work/labels.nii.gz",
        notes="template/work/anatomy.json",
    params:
        subject=template_subject,
        folder=template_folder,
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
        subject=template_subject,
        folder=template_folder,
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
        subject=template_subject,
        folder=template_folder,
        scenario=lambda w: setting(brain_part(on_template(w))),
    log:
        "template/{scenario}/logs/write_setup.log",
    resources:
        **asking(needs.results, on_template),
    priority: 3
    message:
        "template {wildcards.scenario}: set-up"
    shell:
        call(
            "neurofront.forecasting.steps:write_setup",
            subject="{params.subject}",
            folder="{params.folder}",
            scenario="{params.scenario}",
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
        subject=subject_with("atlas"),
        folder=untracked(folder_of),
        scenario=lambda w: setting(brain_part(scenario_in(w))),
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
        subject=template_subject,
        folder=template_folder,
        scenario=lambda w: setting(brain_part(on_template(w))),
    log:
        "template/{scenario}/logs/write_seeded-{part}.log",
    resources:
        **asking(needs.results, on_template),
    message:
        "template {wildcards.scenario}: seeds, part {wildcards.part}"

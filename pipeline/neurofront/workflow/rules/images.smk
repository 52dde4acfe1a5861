"""A subject's files, brought onto one grid in world space."""


wildcard_constraints:
    subject="[^/]+",
    scenario="[^/]+",


rule write_anatomy:
    """Labels or a T1 into grey matter, white matter and regions."""
    input:
        RUN_START,
    output:
        tissue="sub-{subject}/tissue.nii.gz",
        labels="sub-{subject}/work/labels.nii.gz",
        notes="sub-{subject}/work/anatomy.json",
    params:
        **arguments(subject=subject_with("labels", "t1"), folder=untracked(folder_of)),
    log:
        "sub-{subject}/logs/write_anatomy.log",
    resources:
        **asking(needs.anatomy, subject_in),
    group:
        images_group
    priority: 1
    message:
        "sub-{wildcards.subject} anatomy"
    shell:
        call("neurofront.imaging.steps:write_anatomy")


rule write_fibres:
    """DWI, vectors or tensors into fibre directions."""
    input:
        RUN_START,
        anatomy=anatomy_of,
    output:
        fibres="sub-{subject}/fibres.nii.gz",
        notes="sub-{subject}/work/fibres.json",
    params:
        **arguments(
            subject=subject_with("dwi", "fibres", "align", "t1"),
            folder=untracked(folder_of),
        ),
    log:
        "sub-{subject}/logs/write_fibres.log",
    resources:
        **asking(needs.fibres, subject_in),
    group:
        images_group
    priority: 2
    message:
        "sub-{wildcards.subject} fibres"
    shell:
        call("neurofront.imaging.steps:write_fibres")


rule write_suvr:
    """PET into SUVR."""
    input:
        RUN_START,
        anatomy=anatomy_of,
    output:
        suvr="sub-{subject}/suvr.nii.gz",
        notes="sub-{subject}/work/suvr.json",
    params:
        **arguments(
            subject=subject_with("pet", "tracer", "align", "t1"),
            folder=untracked(folder_of),
        ),
    log:
        "sub-{subject}/logs/write_suvr.log",
    resources:
        **asking(needs.suvr, subject_in),
    group:
        images_group
    priority: 2
    message:
        "sub-{wildcards.subject} SUVR"
    shell:
        call("neurofront.imaging.steps:write_suvr")

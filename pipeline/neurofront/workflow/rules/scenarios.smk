"""From the images to a report. Later stages go first, so that subjects finish one by one."""


rule write_domain:
    """Fine cells and agglomerates, shared by the scenarios whose settings give the same key."""
    input:
        RUN_START,
        anatomy=anatomy_of,
    output:
        domain="sub-{subject}/work/domain-{mesh}.npz",
    params:
        name=untracked(lambda w: next(iter(sharing(w.mesh)))),
        **arguments(
            subject=subject_with("mesh"),
            folder=untracked(folder_of),
            scenario=untracked(first_sharing),
            centres=untracked(lambda w: [each.initial.centre for each in sharing(w.mesh).values()]),
        ),
    log:
        "sub-{subject}/logs/write_domain-{mesh}.log",
    resources:
        **asking(needs.domain, first_sharing),
    group:
        mesh_group
    priority: 3
    message:
        "sub-{wildcards.subject} {params.name.value}: mesh"
    shell:
        call("neurofront.meshing.steps:write_domain", path="{output.domain}")


rule write_record:
    """Solve one member of a scenario. The checkpoint is no output: Snakemake would delete it."""
    input:
        RUN_START,
        anatomy=anatomy_of,
        domain=domain_of,
        fibres=fibres_if_used,
        start=start_of,
    output:
        record="sub-{subject}/{scenario}/work/record-{member}.npz",
    params:
        place=untracked(place_in_sweep),
        **arguments(
            subject=lambda w: subject_with("treatment", *["atlas"] * member_in(w).reads_atlas)(w),
            folder=untracked(folder_of),
            scenario=member_of,
            checkpoint_path=untracked(lambda w: checkpoint_of(w, w.member)),
        ),
    log:
        "sub-{subject}/{scenario}/logs/write_record-{member}.log",
    threads: lambda w: needs.record(member_in(w)).threads
    resources:
        **asking(needs.record, member_in),
    group:
        solve_group
    priority: 4
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: solve{params.place.value}"
    shell:
        call(
            "neurofront.simulation.steps:write_record",
            domain_path="{input.domain}",
            record_path="{output.record}",
        )


TABLES = {
    "summary": result("sub-{subject}/{scenario}/summary.json", "summary"),
    "regions": result("sub-{subject}/{scenario}/regions.tsv", "regions"),
    "means": result("sub-{subject}/{scenario}/mean_concentration.tsv", "means"),
}
MESH_MAPS = {
    **TABLES,
    "mesh": "sub-{subject}/{scenario}/mesh.vtu",
    "series": "sub-{subject}/{scenario}/solution.xdmf",
    "arrays": "sub-{subject}/{scenario}/solution.h5",
}


rule write_maps:
    """The maps and tables."""
    input:
        RUN_START,
        anatomy=anatomy_of,
        domain=domain_of,
        record=first_record_of,
    output:
        activation=result("sub-{subject}/{scenario}/activation_time.nii.gz", "activation"),
        **MESH_MAPS,
    params:
        **arguments(
            folder=untracked(folder_of),
            scenario=scenario_of,
            atlas=atlas_of,
            provenance=provenance_of,
        ),
    log:
        "sub-{subject}/{scenario}/logs/write_maps.log",
    resources:
        **asking(needs.results, scenario_in),
    group:
        scenario_group
    priority: 5
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: maps"
    shell:
        call(
            "neurofront.results.steps:write_maps",
            scenario_folder="sub-{wildcards.subject}/{wildcards.scenario}",
            domain_path="{input.domain}",
            record_path="{input.record}",
        )


# A mesh without images has no grid for activation_time.nii.gz.
use rule write_maps as write_mesh_maps with:
    output:
        **MESH_MAPS,
    wildcard_constraints:
        subject=subjects_where(lambda subject: not subject.has_anatomy),


ruleorder: write_mesh_maps > write_maps


rule write_report:
    """The report, with the spread of a sweep."""
    input:
        RUN_START,
        images=images_of,
        domain=domain_of,
        record=first_record_of,
        others=lambda w: records_of(w)[1:],
    output:
        page=result("sub-{subject}/{scenario}/report.html", "report"),
    params:
        **arguments(
            folder=untracked(folder_of),
            scenario=scenario_of,
            sweep=sweep_of,
            atlas=atlas_of,
            provenance=provenance_of,
        ),
    log:
        "sub-{subject}/{scenario}/logs/write_report.log",
    resources:
        **asking(needs.results, scenario_in),
    group:
        scenario_group
    priority: 5
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: report"
    shell:
        call(
            "neurofront.results.steps:write_report",
            scenario_folder="sub-{wildcards.subject}/{wildcards.scenario}",
            domain_path="{input.domain}",
            record_path="{input.record}",
        )

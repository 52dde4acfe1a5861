"""From a subject's visits to a fit and a forecast."""


wildcard_constraints:
    visit=r"\d+|pet",
    part=r"\d+",


rule write_visit:
    """One raw PET of a subject's visits into SUVR."""
    input:
        RUN_START,
        anatomy=anatomy_of,
    output:
        suvr="sub-{subject}/work/suvr-{visit}.nii.gz",
        notes="sub-{subject}/work/suvr-{visit}.json",
    params:
        **arguments(subject=subject_with("align", "t1"), folder=untracked(folder_of), pet=pet_of),
    log:
        "sub-{subject}/logs/write_visit-{visit}.log",
    resources:
        **asking(needs.suvr, subject_in),
    group:
        images_group
    priority: 2
    message:
        "sub-{wildcards.subject} SUVR of visit {wildcards.visit}"
    shell:
        call("neurofront.visits.steps:write_visit", path="{output.suvr}")


rule write_seeded:
    """Spreading from some of the pairs of regions, for the search of an origin."""
    input:
        RUN_START,
        anatomy=anatomy_of,
        domain=domain_of,
        fibres=fibres_if_used,
    output:
        seeded="sub-{subject}/{scenario}/work/seeded-{part}.npz",
    params:
        **arguments(
            subject=subject_with("atlas"),
            folder=untracked(folder_of),
            scenario=lambda w: setting(brain_part(scenario_in(w))),
            share=lambda w: setting([int(w.part) - 1, SEED_JOBS]),
        ),
    log:
        "sub-{subject}/{scenario}/logs/write_seeded-{part}.log",
    resources:
        **asking(needs.forecast, pair_in),
    priority: 4
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: seeds, part {wildcards.part}"
    shell:
        call(
            "neurofront.forecasting.steps:write_seeded",
            domain_path="{input.domain}",
            path="{output.seeded}",
        )


rule write_population:
    """What the subjects have in common, learnt from the scans that are not held out."""
    input:
        RUN_START,
        population_inputs,
    output:
        population="{scenario}/population.json",
    params:
        **arguments(people=population_people, tracers=lambda w: setting(cohort.tracers)),
    log:
        "{scenario}/logs/write_population.log",
    resources:
        **asking(needs.batch, on_template),
    priority: 4
    message:
        "{wildcards.scenario}: population"
    shell:
        call("neurofront.forecasting.steps:write_population", path="{output.population}")


rule write_forecast:
    """Fit a subject's visits, and predict."""
    input:
        RUN_START,
        anatomy=anatomy_of,
        domain=domain_of,
        fibres=fibres_if_used,
        scans=lambda w: list(raw_scans_of(w).values()),
        setup=setup_of,
        seeded=seeded_of,
        population=population_of,
    output:
        forecast="sub-{subject}/{scenario}/work/forecast.npz",
        outset="sub-{subject}/{scenario}/work/outset.npz",
    params:
        **arguments(
            subject=subject_with("visits", "pet", "tracer", "atlas", "treatment"),
            folder=untracked(folder_of),
            scenario=member_of,
            tracers=lambda w: setting(cohort.tracers),
            files=untracked(forecast_files),
            notices=untracked(notices_of),
        ),
    log:
        "sub-{subject}/{scenario}/logs/write_forecast.log",
    threads: lambda w: needs.forecast(pair_in(w)).threads
    resources:
        **asking(needs.forecast, pair_in),
    group:
        forecast_group
    priority: 4
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: forecast"
    shell:
        call("neurofront.forecasting.steps:write_forecast")


rule write_forecast_tables:
    """The forecast by region, and for the composite."""
    input:
        RUN_START,
        forecast=rules.write_forecast.output.forecast,
    output:
        forecast=result("sub-{subject}/{scenario}/forecast.tsv", "forecast"),
        burden=result("sub-{subject}/{scenario}/burden.tsv", "burden"),
        positive=result("sub-{subject}/{scenario}/positive.tsv", "positive"),
    log:
        "sub-{subject}/{scenario}/logs/write_forecast_tables.log",
    resources:
        **asking(needs.tables, scenario_in),
    group:
        forecast_group
    priority: 5
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: tables"
    shell:
        call(
            "neurofront.results.forecast_steps:write_forecast_tables",
            forecast_path="{input.forecast}",
            scenario_folder="sub-{wildcards.subject}/{wildcards.scenario}",
        )


rule write_fit_table:
    """The fitted rates, or the ranked origins."""
    input:
        RUN_START,
        forecast=rules.write_forecast.output.forecast,
    output:
        table=result("sub-{subject}/{scenario}/{table,fit|seeds}.tsv", "fit"),
    log:
        "sub-{subject}/{scenario}/logs/write_fit_table-{table}.log",
    resources:
        **asking(needs.tables, scenario_in),
    group:
        forecast_group
    priority: 5
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: {wildcards.table}.tsv"
    shell:
        call(
            "neurofront.results.forecast_steps:write_fit_table",
            forecast_path="{input.forecast}",
            path="{output.table}",
        )


rule write_forecast_image:
    """The predicted scan at each forecast year."""
    input:
        RUN_START,
        forecast=rules.write_forecast.output.forecast,
        record=first_record_of,
        domain=domain_of,
        tissue=rules.write_anatomy.output.tissue,
    output:
        image=result("sub-{subject}/{scenario}/forecast.nii.gz", "forecast_image"),
        sidecar="sub-{subject}/{scenario}/forecast.json",
    log:
        "sub-{subject}/{scenario}/logs/write_forecast_image.log",
    resources:
        **asking(needs.results, scenario_in),
    group:
        scenario_group
    priority: 5
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: predicted scans"
    shell:
        call(
            "neurofront.results.forecast_steps:write_forecast_image",
            forecast_path="{input.forecast}",
            record_path="{input.record}",
            domain_path="{input.domain}",
            tissue="{input.tissue}",
            path="{output.image}",
        )


rule write_activation_bounds:
    """A fit's interval around the map of activation times."""
    input:
        RUN_START,
        forecast=rules.write_forecast.output.forecast,
        record=first_record_of,
        domain=domain_of,
        tissue=rules.write_anatomy.output.tissue,
    output:
        low=result("sub-{subject}/{scenario}/activation_time_low.nii.gz", "bounds"),
        high=result("sub-{subject}/{scenario}/activation_time_high.nii.gz", "bounds"),
    log:
        "sub-{subject}/{scenario}/logs/write_activation_bounds.log",
    resources:
        **asking(needs.results, scenario_in),
    group:
        scenario_group
    priority: 5
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: intervals of the map"
    shell:
        call(
            "neurofront.results.forecast_steps:write_activation_bounds",
            forecast_path="{input.forecast}",
            record_path="{input.record}",
            domain_path="{input.domain}",
            tissue="{input.tissue}",
            low="{output.low}",
            high="{output.high}",
        )


rule write_light_results:
    """On the template, the usual tables and a short report in place of the maps."""
    input:
        RUN_START,
        anatomy=anatomy_of,
        domain=domain_of,
        forecast=rules.write_forecast.output.forecast,
    output:
        page=result("sub-{subject}/{scenario}/report.html", "report"),
        **TABLES,
    params:
        **arguments(
            folder=untracked(folder_of),
            scenario=scenario_of,
            atlas=atlas_of,
            provenance=provenance_of,
        ),
    log:
        "sub-{subject}/{scenario}/logs/write_light_results.log",
    wildcard_constraints:
        subject=subjects_where(lambda subject: subject.anatomy),
        scenario=tables_only_scenarios(reports=True),
    resources:
        **asking(needs.tables, scenario_in),
    group:
        forecast_group
    priority: 5
    message:
        "sub-{wildcards.subject} {wildcards.scenario}: report"
    shell:
        call(
            "neurofront.results.forecast_steps:write_light_results",
            scenario_folder="sub-{wildcards.subject}/{wildcards.scenario}",
            domain_path="{input.domain}",
        )


use rule write_light_results as write_light_tables with:
    output:
        **TABLES,
    wildcard_constraints:
        subject=subjects_where(lambda subject: subject.anatomy),
        scenario=tables_only_scenarios(reports=False),


ruleorder: write_light_tables > write_maps
ruleorder: write_light_results > write_maps
ruleorder: write_light_results > write_report

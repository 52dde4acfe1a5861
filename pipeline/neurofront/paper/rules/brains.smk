"""Test cases 3 and 4."""


wildcard_constraints:
    brain="[^/]+",
    case="|".join(NEEDS),


rule write_demo:
    input:
        RUN_START,
    output:
        str(DEMO_CONFIG),
    log:
        "logs/write_demo.log",
    resources:
        mem_mb=3000,
        runtime=10,
    priority: 1
    message:
        "demo data (synthetic DWI and PET)"
    shell:
        call("neurofront.demo:write_demo", folder=DEMO_CONFIG.parent)


rule prepare_image:
    input:
        RUN_START,
        earlier_images,
    output:
        "work/{brain}/work/{stage,anatomy|fibres|suvr}.json",
    log:
        "logs/prepare_image-{brain}-{stage}.log",
    params:
        content=lambda w: setting(OWN.get(w.brain)),
        **arguments(
            stage=wildcard("stage", str),
            config=untracked(lambda w: source(w).config),
            identifier=untracked(lambda w: source(w).identifier),
            folder=untracked(images_folder),
        ),
    resources:
        mem_mb=6000,
        runtime=60,
    priority: 1
    message:
        "{wildcards.brain}: {wildcards.stage}"
    shell:
        call("neurofront.paper.brains.steps:write_image")


rule mesh_brain:
    input:
        RUN_START,
        lambda wildcards: images(wildcards.case, "anatomy"),
    output:
        "work/{case}-mesh.npz",
    log:
        "logs/mesh_brain-{case}.log",
    params:
        **arguments(case=wildcard("case", str), folder=untracked(images_folder)),
    resources:
        mem_mb=4000,
        runtime=20,
    priority: 1
    message:
        "{wildcards.case}: mesh"
    shell:
        call("neurofront.paper.brains.steps:write_mesh", full=FULL, path="{output}")


rule solve_brain:
    input:
        RUN_START,
        lambda wildcards: images(wildcards.case, *IMAGES[wildcards.case]),
        domain="work/{case}-mesh.npz",
    output:
        "work/{case}-record.npz",
    log:
        "logs/solve_brain-{case}.log",
    params:
        **arguments(
            case=wildcard("case", str),
            config=untracked(lambda w: source(w).config),
            identifier=untracked(lambda w: source(w).identifier),
            folder=untracked(images_folder),
        ),
    # On two cores, a second thread would wait for every other job to end.
    threads: lambda w: max(1, min(8, workflow.cores // 2)) if w.case == "alzheimer" else 1
    resources:
        mem_mb=8000,
        runtime=120,
    priority: 1
    message:
        "{wildcards.case}: solve"
    shell:
        call(
            "neurofront.paper.brains.steps:write_solution",
            full=FULL,
            domain="{input.domain}",
            path="{output}",
        )


rule draw_parkinson:
    input:
        RUN_START,
        "work/parkinson-mesh.npz",
        "work/parkinson-record.npz",
    output:
        figures("parkinson_mesh", "parkinson_snapshots", "parkinson_activation"),
    log:
        "logs/draw_parkinson.log",
    resources:
        mem_mb=3000,
        runtime=10,
    message:
        "parkinson: figures"
    shell:
        call(
            "neurofront.paper.brains.figures:draw_parkinson",
            folder=Path("work", SOURCES["parkinson"].name),
            synthetic=SOURCES["parkinson"].is_demo,
        )


rule draw_alzheimer:
    input:
        RUN_START,
        "work/alzheimer-mesh.npz",
        "work/alzheimer-record.npz",
    output:
        figures("alzheimer_mesh", "alzheimer_snapshots"),
    log:
        "logs/draw_alzheimer.log",
    resources:
        mem_mb=3000,
        runtime=10,
    message:
        "alzheimer: figures"
    shell:
        call(
            "neurofront.paper.brains.figures:draw_alzheimer",
            folder=Path("work", SOURCES["alzheimer"].name),
            synthetic=SOURCES["alzheimer"].is_demo,
        )

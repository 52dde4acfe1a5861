"""The cases with known solutions."""


rule mesh_squares:
    input:
        RUN_START,
    output:
        "work/squares.npz",
    log:
        "logs/mesh_squares.log",
    resources:
        mem_mb=1000,
        runtime=10,
    message:
        "Voronoi meshes"
    shell:
        call("neurofront.paper.studies.steps:write_squares", path="{output}")


rule refine_space:
    """Test 1 in h and in p."""
    input:
        RUN_START,
        "work/squares.npz",
    output:
        "work/space-{degree}.json",
    log:
        "logs/refine_space-{degree}.log",
    params:
        **arguments(degree=wildcard("degree", int)),
    resources:
        mem_mb=3000,
        runtime=20,
    message:
        "convergence in space, p = {wildcards.degree}"
    shell:
        call("neurofront.paper.studies.steps:write_space", path="{output}")


rule refine_time:
    """Test 1 in time."""
    input:
        RUN_START,
        "work/space-6.json",  # so that the kernels for p = 6 compile once
    output:
        "work/time-{theta}.json",
    log:
        "logs/refine_time-{theta}.log",
    params:
        **arguments(theta=wildcard("theta", float)),
    resources:
        mem_mb=3000,
        runtime=30,
    message:
        "convergence in time, theta = {wildcards.theta}"
    shell:
        call("neurofront.paper.studies.steps:write_time", full=FULL, path="{output}")


rule refine_polyhedra:
    input:
        RUN_START,
    output:
        "work/polyhedra-{degree}.json",
    log:
        "logs/refine_polyhedra-{degree}.log",
    params:
        **arguments(degree=wildcard("degree", int)),
    resources:
        mem_mb=3000,
        runtime=20,
    message:
        "convergence on polyhedra, p = {wildcards.degree}"
    shell:
        call("neurofront.paper.studies.steps:write_polyhedra", path="{output}")


rule refine_default:
    """Test 1 with the scheme that users run."""
    input:
        RUN_START,
        "work/squares.npz",
    output:
        "work/default-{degree}.json",
    log:
        "logs/refine_default-{degree}.log",
    params:
        **arguments(degree=wildcard("degree", int)),
    resources:
        mem_mb=3000,
        runtime=20,
    message:
        "convergence of the default scheme, p = {wildcards.degree}"
    shell:
        call("neurofront.paper.studies.steps:write_default", path="{output}")


rule solve_wave:
    """Test 2."""
    input:
        RUN_START,
        "work/space-{degree}.json",  # so that the kernels compile once
    output:
        trials="work/wave-{degree}.json",
        fields="work/wave-{degree}.npz",
    log:
        "logs/solve_wave-{degree}.log",
    params:
        **arguments(degree=wildcard("degree", int)),
    resources:
        mem_mb=2000,
        runtime=20,
    message:
        "travelling wave, p = {wildcards.degree}"
    shell:
        call("neurofront.paper.studies.steps:write_wave", path="{output.trials}")


rule check_lymph:
    input:
        RUN_START,
        "work/space-3.json",  # so that the kernels compile once
    output:
        "work/lymph.json",
    log:
        "logs/check_lymph.log",
    resources:
        mem_mb=2000,
        runtime=20,
    message:
        "lymph's front"
    shell:
        call("neurofront.paper.studies.steps:write_lymph", path="{output}")


rule follow_entropy:
    input:
        RUN_START,
        "work/space-2.json",  # so that the kernels compile once
    output:
        "entropy.tsv",
    log:
        "logs/follow_entropy.log",
    resources:
        mem_mb=2000,
        runtime=10,
    message:
        "entropy decay"
    shell:
        call("neurofront.paper.studies.steps:write_entropy", path="{output}")


rule draw_studies:
    input:
        RUN_START,
        MEASUREMENTS,
        "entropy.tsv",
        WAVES,
    output:
        figures("space", "time_and_degree", "wave_profiles", "wave_fields"),
        figures("beyond", "default", "entropy"),
    log:
        "logs/draw_studies.log",
    resources:
        mem_mb=2000,
        runtime=10,
    message:
        "figures of the studies"
    shell:
        call(
            "neurofront.paper.studies.figures:draw_studies", measurements=MEASUREMENTS, waves=WAVES
        )

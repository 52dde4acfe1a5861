"""The paper's tables and figures. The working directory is the paper's folder."""


include: "common.smk"
include: "studies.smk"
include: "brains.smk"


rule paper:
    """The tables, and the page that sets them beside the published ones."""
    input:
        RUN_START,
        rules.draw_studies.output,
        rules.draw_parkinson.output,
        rules.draw_alzheimer.output,
        MEASUREMENTS,
        "entropy.tsv",
        expand("work/{case}-{part}.npz", case=NEEDS, part=("mesh", "record")),
    output:
        "index.html",
        TABLES,
        "parkinson_means.tsv",
    log:
        "logs/paper.log",
    message:
        "tables and page"
    shell:
        call(
            "neurofront.paper.page:write_page",
            measurements=MEASUREMENTS,
            full=FULL,
            subjects={case: None if s.is_demo else s.identifier for case, s in SOURCES.items()},
        )

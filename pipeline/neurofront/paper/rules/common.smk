"""The settings of the paper's rules, and the functions that they name."""

from neurofront.paper.brains.sources import DEMO_CONFIG, NEEDS, choose_sources
from neurofront.workflow.session import refusals, warn

FULL = str(config.get("paper_full")).lower() in ("true", "yes", "1")
TABLES = expand("{name}.tsv", name="convergence degree time wave wave_seeds beyond default".split())
MEASUREMENTS = [
    *expand("work/space-{degree}.json", degree=range(1, 9)),
    *expand("work/time-{theta}.json", theta=(0.5, 1)),
    *expand("work/polyhedra-{degree}.json", degree=range(1, 4)),
    *expand("work/wave-{degree}.json", degree=range(1, 5)),
    *expand("work/default-{degree}.json", degree=range(1, 4)),
    "work/lymph.json",
]
WAVES = expand("work/wave-{degree}.npz", degree=range(1, 5))
IMAGES = {"parkinson": ("anatomy", "fibres"), "alzheimer": ("anatomy", "fibres", "suvr")}

with refusals():
    given = config.get("paper_config")
    SOURCES = choose_sources(session.launched_in / Path(str(given)).expanduser() if given else None)
    BRAINS = {source.name: source for source in SOURCES.values()}
    OWN = {name: source.subject() for name, source in BRAINS.items() if not source.is_demo}
    if OWN and workflow.is_main_process:
        from neurofront.imaging.checks import check_subject

        for subject in OWN.values():
            check_subject(subject)
        if SOURCES["alzheimer"].is_demo:
            warn(f"No subject has {NEEDS['alzheimer']}, so test case 4 uses the demo's data.")


def figures(*names):
    return expand("figures/{name}.{kind}", name=names, kind=("pdf", "png"))


def wildcard(name, kind):
    return untracked(lambda w: kind(w[name]))


def source(w):
    return SOURCES[w.case] if "case" in w.keys() else BRAINS[w.brain]


def images_folder(w):
    return Path("work", source(w).name)


def images(case, *stages):
    return expand("work/{brain}/work/{stage}.json", brain=SOURCES[case].name, stage=stages)


def earlier_images(w):
    if w.stage != "anatomy":
        return f"work/{w.brain}/work/anatomy.json"
    return [str(DEMO_CONFIG)] if source(w).is_demo else []

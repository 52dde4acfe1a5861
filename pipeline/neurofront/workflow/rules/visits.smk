"""The functions that the rules for forecasts and the template name."""

from contextlib import suppress
from itertools import islice

from neurofront.config.adapt import ISOTROPIC
from neurofront.inference.sample import MOST_PEOPLE, in_random_order
from neurofront.visits.amyloid import amyloid_scans
from neurofront.visits.choose import all_scans, choose_scans
from neurofront.workflow.status import has_failed

SEED_JOBS = 4  # among which the seeds are shared out


def pair_in(w):
    return subject_in(w), scenario_in(w)


def is_tables_only_pair(w):
    return is_tables_only(subject_in(w), cohort.sweeps[w.scenario][0].scenario)


def tables_only_scenarios(reports):
    """A wildcard constraint."""
    return one_of(
        name
        for name, each in cohort.scenarios.items()
        if is_tables_only(TEMPLATE, each) and each.reports == reports
    )


def on_template(w):
    return as_run_by(TEMPLATE, w.scenario)


def template_subject(w):
    return setting(TEMPLATE)


def brain_part(scenario):
    """What a brain's regional equation and its seeds depend on."""
    plain = {"fit": None, "forecast": None, "treatment": None}
    return solved_part(scenario).model_copy(update=plain)


def template_folder(w):
    return setting(Path("template"))


def template_domain_of(w):
    return f"template/work/domain-{mesh_of(on_template(w))}.npz"


def shares_solves(w):
    subject = subject_in(w)
    return subject.anatomy and not subject.atlas and not scenario_in(w).needs_fibres


def work_of(w):
    """The folder of what depends on the subject's brain, and on none of its visits."""
    return f"template/{w.scenario}" if shares_solves(w) else f"{folder_of(w)}/{w.scenario}/work"


def setup_of(w):
    """An image of concentrations has regions of its own, so its forecast makes its own."""
    first = next(iter(scans_of(w.subject, w.scenario)), None)
    is_exact = first and first.visit.concentration and first.visit.concentration.is_image
    return [f"{work_of(w)}/setup.npz"] if first and not is_exact else []


def seeded_of(w):
    return seeded_in(work_of(w), scenario_in(w))


def seeded_in(folder, scenario):
    parts = range(1, SEED_JOBS + 1) if scenario.fit and "seed" in scenario.fit.parameters else ()
    return [f"{folder}/seeded-{part}.npz" for part in parts]


def pet_of(w):
    return setting(next(scan.pet for scan in all_scans(subject_in(w)) if scan.name == w.visit))


@cache
def scans_of(subject, scenario):
    """All that the scenario reads, with its own protein's first; none if it cannot run."""
    arguments = cohort.subjects[subject], scenario_in(pair(subject, scenario)), cohort.tracers
    with suppress(InputError):  # the forecast says what is wrong
        if not session.fault(subject, scenario):
            return [*choose_scans(*arguments), *amyloid_scans(*arguments)]
    return []


def raw_scans_of(w):
    """The SUVR images that the scenario reads, by their visits' names."""
    raw = (scan.name for scan in scans_of(w.subject, w.scenario) if scan.pet)
    return {name: f"{folder_of(w)}/work/suvr-{name}.nii.gz" for name in raw}


def population_file(scenario):
    fit = cohort.sweeps[scenario][0].scenario.fit
    given = fit and fit.population
    return Path(scenario, "population.json") if given == "learn" else given or None


def population_of(w):
    """Where the run learns it. A user's own file counts as a setting."""
    file = population_file(w.scenario)
    return [str(file)] if file and not file.is_absolute() else []


@cache
def learnt_from(scenario):
    """Nobody who is known to fail, since all the forecasts wait for the population."""
    from neurofront.imaging.checks import check_subject

    def is_sound(name):
        with suppress(InputError):
            if scans_of(name, scenario) and not has_failed(f"sub-{name}"):
                return is_batched(pair(name, scenario)) or not check_subject(cohort.subjects[name])

    sound = filter(is_sound, in_random_order(cohort.subjects))
    return [pair(name, scenario) for name in islice(sound, MOST_PEOPLE)]


def population_inputs(w):
    files = set()
    for each in learnt_from(w.scenario):
        own = rules.write_template.output if shares_solves(each) else anatomy_of(each)
        files |= {*own, domain_of(each), *setup_of(each), *raw_scans_of(each).values()}
        files |= set(fibres_if_used(each))
    return sorted(map(str, files))


def population_people(w):
    people = [
        person_files(each)
        | {"folder": Path("template") if shares_solves(each) else folder_of(each)}
        | {"subject": subject_in(each), "scenario": solved_part(scenario_in(each))}
        for each in learnt_from(w.scenario)
    ]
    own = [session.subject_setting(each.subject) for each in learnt_from(w.scenario)]
    return setting(people, [own, solved_part(cohort.sweeps[w.scenario][0].scenario)])


def person_files(w):
    return {
        "domain": Path(domain_of(w)),
        "setup": next(map(Path, setup_of(w)), None),
        "suvr": {name: Path(file) for name, file in raw_scans_of(w).items()},
    }


def forecast_files(w):
    work = folder_of(w) / w.scenario / "work"
    return person_files(w) | {
        "forecast": work / "forecast.npz",
        "outset": work / "outset.npz",
        "seeded": list(map(Path, seeded_of(w))),
        "population": population_file(w.scenario),
    }


def notices_of(w):
    isotropic = is_isotropic(subject_in(w), cohort.sweeps[w.scenario][0].scenario)
    return [*cohort.notices.get(w.subject, ()), *([ISOTROPIC] if isotropic else [])]


def forecast_results_of(w, every=False):
    """Those that the scenario asks for, or every one that any could."""
    scenario, maps = scenario_in(w), not is_tables_only_pair(w)
    fitted = scenario.fit.parameters if scenario.fit else ()
    rates, table = scenario.fit and scenario.fit.rates, f"{folder_of(w)}/{w.scenario}/{{}}.tsv"
    wanted = [
        (True, outputs(rules.write_forecast_tables, w)),
        (rates, [table.format("fit")]),
        ("seed" in fitted, [table.format("seeds")]),
        (maps, outputs(rules.write_forecast_image, w)),
        (maps and rates, outputs(rules.write_activation_bounds, w)),
    ]
    starts = scenario.initial.visit
    return [file for asked, files in wanted if every or (starts and asked) for file in files]

"""The functions that the rules name. Those of `w` take a job's wildcards.

The users' files are params and not inputs, because Snakemake knows an input by its path and date.
A `setting` stands for its value and for the content of the files that it names.
"""

import re
from functools import cache
from itertools import pairwise, product
from pathlib import Path

from snakemake.io import apply_wildcards
from snakemake.iocontainers import Wildcards

from neurofront.config import Subject
from neurofront.config.adapt import adapted, is_isotropic, is_tables_only
from neurofront.errors import InputError
from neurofront.meshing.key import mesh_key
from neurofront.workflow import needs
from neurofront.workflow.calls import arguments, call, digest
from neurofront.workflow.code import code_digest
from neurofront.workflow.folder import RUN_START

cohort, setting = session.cohort, session.setting
TEMPLATE = Subject.model_validate({"anatomy": "template"})


# What the configuration says.


def pair(subject, scenario):
    return Wildcards(fromdict={"subject": subject, "scenario": scenario})


def subject_in(w):
    return cohort.subjects[w.subject]


def scenario_in(w):
    """The first member stands for a sweep."""
    return as_run_by(subject_in(w), w.scenario)


def member_in(w):
    return as_run_by(subject_in(w), w.scenario, w.get("member"))


def as_run_by(subject, name, key=None):
    scenario = members(name)[key].scenario if key else cohort.sweeps[name][0].scenario
    return variant(name, key, is_tables_only(subject, scenario), is_isotropic(subject, scenario))


@cache
def variant(name, key, tables_only, isotropic):
    member = members(name)[key] if key else cohort.sweeps[name][0]
    return adapted(member.scenario, tables_only, isotropic)


@cache
def members(scenario):
    """By the key in their records' names, which a longer sweep leaves as it is."""
    return {digest(member.scenario.model, 8): member for member in cohort.sweeps[scenario]}


@cache
def meshes():
    """The key of each scenario's mesh, in each of the forms in which a subject may run it."""
    forms = product(cohort.sweeps, [None], (False, True), (False, True))
    return {id(each := variant(*form)): (digest(mesh_key(each), 8), form[0], each) for form in forms}


def mesh_of(scenario):
    return meshes()[id(scenario)][0]


@cache
def sharing(mesh):
    """The scenarios that ask for this mesh, by name."""
    return {name: each for key, name, each in meshes().values() if key == mesh}


def first_sharing(w):
    return next(iter(sharing(w.mesh).values()))


def subjects_where(condition):
    """A wildcard constraint."""
    return one_of(name for name, subject in cohort.subjects.items() if condition(subject))


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


# Inputs.


def folder_of(w):
    return Path(f"sub-{w.subject}")


def anatomy_of(w):
    return outputs(rules.write_anatomy, w) if subject_in(w).has_anatomy else []


def fibres_of(w):
    return outputs(rules.write_fibres, w) if subject_in(w).has_fibres else []


def suvr_of(w):
    return outputs(rules.write_suvr, w) if subject_in(w).pet else []


def images_of(w):
    return [*anatomy_of(w), *fibres_of(w), *suvr_of(w)]


def fibres_if_used(w):
    return fibres_of(w) if member_in(w).needs_fibres else []


def start_of(w):
    if member_in(w).initial.visit:
        return outputs(rules.write_forecast, w)
    return suvr_of(w) if member_in(w).initial.pet else []


def domain_of(w):
    owner = "template" if subject_in(w).anatomy else folder_of(w)
    return f"{owner}/work/domain-{mesh_of(scenario_in(w))}.npz"


def records_of(w):
    return [f"sub-{w.subject}/{w.scenario}/work/record-{key}.npz" for key in members(w.scenario)]


def first_record_of(w):
    return records_of(w)[0]


def checkpoint_of(w, member):
    """Named after the code as well, so that no solve is half of one version and half of another."""
    code = code_digest("neurofront.simulation.steps")[:8]
    return Path(f"sub-{w.subject}/{w.scenario}/work/checkpoint-{member}-{code}.npz")


def outputs(rule, w):
    return [file.format(subject=w.subject, scenario=w.get("scenario")) for file in patterns(rule)]


@cache
def patterns(rule):
    """Without the wildcards' constraints."""
    names = {name: f"{{{name}}}" for name in ("subject", "scenario")}
    return [apply_wildcards(str(file), names) for file in rule.output]


# Params. A job that is given an InputError fails with it, and so fails alone.


def subject_with(*keys):
    """The subject, of which only these keys make the job run again."""

    def subject_of(w):
        subject = subject_in(w)
        return setting(session.fault(w.subject) or subject, [getattr(subject, key) for key in keys])

    return subject_of


def member_of(w):
    member = member_in(w)
    return setting(session.fault(w.subject, w.scenario) or member, solved_part(member))


def solved_part(scenario):
    return scenario.model_copy(update={"description": None, "reports": True})


def scenario_of(w):
    return setting(scenario_in(w))


def atlas_of(w):
    return setting(subject_in(w).atlas)


def sweep_of(w):
    parameters = [member.parameters for member in cohort.sweeps[w.scenario]]
    swept = list(zip(parameters, map(Path, records_of(w))))
    return setting(swept if len(swept) > 1 else [])


def provenance_of(w):
    return setting(provenance(w.subject, w.scenario, scenario_in(w)), None)


def provenance(subject, name, scenario):
    """The job adds the checksums of the files that led to it, and the libraries' versions."""
    return {"subject": subject, "scenario": name, "settings": scenario.model_dump(mode="json")}


def untracked(value_of):
    """A param whose change redoes nothing."""
    return lambda w: setting(value_of(w), None)


def place_in_sweep(w):
    keys = list(members(w.scenario))
    return f" {keys.index(w.member) + 1} of {len(keys)}" if len(keys) > 1 else ""


def asking(need, section_in):
    """The resources that `need` gives for a subject or scenario, doubled on each retry."""
    return {
        "mem_mb": lambda w, attempt: need(section_in(w)).mem_mb * 2 ** (attempt - 1),
        "runtime": lambda w, attempt: need(section_in(w)).runtime * 2 ** (attempt - 1),
        "stages_at_once": 1,  # see groups.smk
    }


def result(file, caption):
    """An output that `snakemake --report` shows."""
    labels = {"subject": "{subject}", "file": Path(file).name}
    return report(file, caption=f"captions/{caption}.rst", category="{scenario}", labels=labels)


# Targets. Here `w.scenario` is None if the configuration has no scenario.


def results_of(w):
    """What must be up to date for the overview to call a subject's scenario done."""
    if w.scenario is None:
        return images_of(w)
    maps = rules.write_maps if subject_in(w).has_anatomy else rules.write_mesh_maps
    main = rules.write_light_tables if is_tables_only_pair(w) else maps
    # A sweep's tables are made with its report.
    has_page = scenario_in(w).reports or len(members(w.scenario)) > 1
    return [*outputs(main, w), *outputs(rules.write_report, w) * has_page, *forecast_results_of(w)]


def leftovers_of(w):
    """Files of settings that are gone: a later stage would take dropped fibres for current."""
    images = rules.write_anatomy, rules.write_fibres, rules.write_suvr
    possible, wanted = [file for rule in images for file in outputs(rule, w)], images_of(w)
    if w.scenario is not None:
        possible += [*outputs(rules.write_maps, w), *outputs(rules.write_report, w)]
        possible += forecast_results_of(w, every=True)
        work = Path(f"sub-{w.subject}", w.scenario, "work")
        current = tuple(checkpoint_of(w, member).name for member in members(w.scenario))
        possible += [str(f) for f in work.glob("*checkpoint-*") if not f.name.endswith(current)]
        possible += map(str, work.glob("record-*.npz"))
        wanted += [*results_of(w), *records_of(w)]
    return set(possible) - set(wanted)


def all_results(w):
    if not cohort:
        remedy = "Give `--configfile CONFIG`, or the target `paper`."
        session.refuse(InputError("snakemake", "was given nothing to do", remedy))
    markers, covered = batch_targets()
    alone = (each for each in session.pairs if (each.subject, each.scenario) not in covered)
    return [*markers, *(file for each in alone for file in results_of(each))]

"""Subjects on the template, many to a job. Their own rules still make any file that is asked for."""

import math
import sys

from neurofront.workflow.batch_records import BATCHES, Member, checksum

BATCH_SIZES = {True: 25, False: 250}  # with and without reports: each is about half a minute


def is_batched(w):
    """Whether the subject needs nothing but its own numbers, and the template's."""
    subject = subject_in(w)
    is_plain = not (subject.pet or subject.has_fibres or any(visit.pet for visit in subject.visits))
    return bool(w.scenario and is_plain and is_tables_only_pair(w) and shares_solves(w))


@cache
def batch_member(subject, scenario):
    w = pair(subject, scenario)
    own = session.subject_setting(subject), fault_text(w), notices_of(w)
    return Member(subject, scenario, digest([*own, batch_settings(scenario)]), results_of(w))


@cache
def batch_settings(name):
    code = code_digest("neurofront.workflow.batch")
    return setting([cohort.sweeps[name][0].scenario, cohort.tracers, code])


def fault_text(w):
    return str(cohort.faults.get(w.subject) or "")


@cache
def batches(scenario):
    """The subjects of each. There are two or more, unless that would not pay."""
    names = [w.subject for w in session.pairs if w.scenario == scenario and is_batched(w)]
    size = BATCH_SIZES[cohort.sweeps[scenario][0].scenario.reports]
    count = 1 if len(names) < 4 else 2 * math.ceil(len(names) / size / 2)
    bounds = [len(names) * k // count for k in range(count + 1)]
    return [names[begin:end] for begin, end in pairwise(bounds) if names]


@cache
def people_in(scenario, batch):
    members = [batch_member(name, scenario) for name in batches(scenario)[int(batch) - 1]]
    people = [
        {
            "member": vars(member),
            "subject": cohort.subjects[member.subject],
            "fault": fault_text(w := pair(member.subject, scenario)),
            "notices": notices_of(w),
            "inputs": session.subject_setting(member.subject).files,
        }
        for member in members
    ]
    return setting(people, [(member.subject, member.settings) for member in members])


def batch_files(w):
    return {
        "folder": Path("template"),
        "domain": Path(template_domain_of(w)),
        "setup": Path(f"template/{w.scenario}/setup.npz"),
        "seeded": list(map(Path, seeded_in(f"template/{w.scenario}", on_template(w)))),
        "population": population_file(w.scenario),
    }


def marker_of(scenario, number):
    return f"{BATCHES}/{scenario}/{number}"


@cache
def batch_targets():
    """The batches that stand for their subjects' results, and those subjects' pairs.

    Snakemake's options that name rules, and its report, go by each subject's own jobs.
    """
    options = workflow.dag_settings
    named = options.forcerun, options.until, options.omit_from, options.allowed_rules
    if any(named) or "--report" in sys.argv:
        return [], set()
    markers, covered = [], set()
    for scenario in cohort.sweeps:
        stamp = checksum(population_file(scenario))
        for number, names in enumerate(batches(scenario), 1):
            members = [batch_member(name, scenario) for name in names]
            markers.append(marker_of(scenario, number))
            covered |= {(name, scenario) for name in names}
            if session.may_write and options.forceall:
                for member in members:
                    member.clear()
            if session.may_write and any(member.outcome(stamp) != "" for member in members):
                Path(markers[-1]).unlink(missing_ok=True)
    return markers, covered


def batch_outcomes(known):
    """For the results that batches make: nothing if they are up to date, or else why not."""
    found = {}
    for scenario in cohort.sweeps:
        stamp = checksum(population_file(scenario))
        for number, names in enumerate(batches(scenario), 1):
            of_batch = known.get(marker_of(scenario, number))
            for member in (batch_member(name, scenario) for name in names):
                own = member.outcome(stamp)
                if own == "" or of_batch is not None:
                    found |= dict.fromkeys(member.files, of_batch if own is None else own)
    return found


def remove_outdated_batch_results():
    """Snakemake would take them for those that the subject's own jobs once made."""
    for w in session.pairs:
        if w.scenario and Path(f"sub-{w.subject}", w.scenario, "logs").is_dir():
            if (member := batch_member(w.subject, w.scenario)).is_outdated():
                member.clear()

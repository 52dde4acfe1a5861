"""Offers the imaging stages, with one function for each rule of the workflow.

Each takes a subject's configuration and its results folder. Libraries are imported by the stage
that needs them, since the workflow imports this module on every run. `threads` is a cap: every
stage uses one, which keeps its result the same on any number of cores. Each checks all of the
subject's files first, so that a broken PET costs no segmentation.
"""

from pathlib import Path

from neurofront.config.schema import Subject

__all__ = ["check_subject", "write_anatomy", "write_fibres", "write_suvr"]


def check_subject(subject: Subject) -> None:
    """Raise InputError for whatever the headers and the small text files show to be wrong."""
    from neurofront.imaging import checks

    checks.check_subject(subject)


def write_anatomy(subject: Subject, folder: Path, threads: int = 1) -> None:
    """tissue.nii.gz, with work/labels.nii.gz, work/anatomy.json and, given a T1, work/t1.nii.gz."""
    from neurofront.imaging import stages

    check_subject(subject)
    stages.write_anatomy(subject, folder)


def write_fibres(subject: Subject, folder: Path, threads: int = 1) -> None:
    """fibres.nii.gz, with work/fibres.json and, given a DWI, work/b0.nii.gz."""
    from neurofront.imaging import stages

    check_subject(subject)
    stages.write_fibres(subject, folder)


def write_suvr(subject: Subject, folder: Path, threads: int = 1) -> None:
    """suvr.nii.gz, with work/suvr.json."""
    from neurofront.imaging import stages

    check_subject(subject)
    stages.write_suvr(subject, folder)

"""Chooses whose brain each of test cases 3 and 4 uses."""

from dataclasses import dataclass
from pathlib import Path

from neurofront.config import Subject, load_config
from neurofront.errors import InputError

DEMO_CONFIG = Path("work/demo/config.yaml")
NEEDS = {"parkinson": "`dwi` or `fibres`", "alzheimer": "`pet` with `dwi` or `fibres`"}


@dataclass(frozen=True)
class Source:
    config: Path
    identifier: str

    @property
    def is_demo(self) -> bool:
        return self.config == DEMO_CONFIG

    @property
    def name(self) -> str:
        """Of its folder in work/."""
        return "demo-images" if self.is_demo else f"sub-{self.identifier}"

    def subject(self) -> Subject:
        return load_config(self.config).subjects[self.identifier]


def choose_sources(config: Path | None) -> dict[str, Source]:
    """For each case, the first subject that has what it needs, or else the demo."""
    sources = dict.fromkeys(NEEDS, Source(DEMO_CONFIG, "demo"))
    if config is None:
        return sources
    subjects = load_config(config).subjects
    able = {"parkinson": [name for name, subject in subjects.items() if subject.has_fibres]}
    able["alzheimer"] = [name for name in able["parkinson"] if subjects[name].pet]
    if not able["parkinson"]:
        cause = "has no subject with fibres, which both of the paper's brain cases need"
        raise InputError(config, cause, "Give a subject `dwi` or `fibres`, or leave out --config.")
    return sources | {case: Source(config, names[0]) for case, names in able.items() if names}

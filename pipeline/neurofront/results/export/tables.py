"""Writes regions.tsv and mean_concentration.tsv."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from neurofront.results.measures.falls import Fall
from neurofront.results.measures.regions import Region, Timing
from neurofront.results.measures.staging import load_stages
from neurofront.results.tables import write_table


def write_means(path: Path, means: np.ndarray) -> None:
    write_table(path, ["time", "brain", "white", "grey"], means.tolist())


def write_regions(path: Path, regions: Sequence[Region]) -> None:
    stages = [
        {code: stage.number for stage in load_stages(scheme) for code in stage.codes}
        for scheme in ("braak", "thal")
    ]
    columns = ["label", "region", "hemisphere", "tissue", "volume"]
    columns += [field.name for field in fields(Timing)]
    columns += ["final_concentration", "braak_stage", "thal_phase"]
    columns += [field.name for field in fields(Fall)]
    rows = [
        [
            *(region.label, region.name, region.hemisphere, region.tissue, region.volume),
            *astuple(region.timing),
            region.final_concentration,
            *(stage.get(region.freesurfer_label) for stage in stages),
            *astuple(region.fall),
        ]
        for region in regions
    ]
    write_table(path, columns, rows)

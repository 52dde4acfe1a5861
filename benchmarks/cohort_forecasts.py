"""Measures held-out errors of forecasts on synthetic cohorts, beside two baselines.

Each seed is a cohort of 300 people with drop-out, from which the population is learnt without their
last scans, and 100 other people on whom it is tested. Neither generator follows our equation.
"""

import importlib.util
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from harness import parser

import neurofront
from neurofront.demo.cohort import TRACERS, synthetic_cohort

VISITS = 7
FAR_YEARS = 5.0


@cache
def gompertz_generator(shared: Path):
    spec = importlib.util.spec_from_file_location("gompertz", shared / "tools/synthetic_cohort.py")
    module = sys.modules["gompertz"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def cohort(shared: Path, generator: str, protein: str, people: int, seed: int, drop_out: bool):
    """The scans, and the subjects who are positive."""
    if generator == "ramps":
        scans = synthetic_cohort(protein, people, seed, 4 if drop_out else VISITS, drop_out)
        return scans, scans.attrs.pop("positive")
    tool = gompertz_generator(shared)
    made = tool.cohort(protein, people, seed, visits=4 if drop_out else VISITS)
    made.kept[:] = made.kept if drop_out else VISITS
    scans = tool.table(made).reset_index().rename(columns={"RID": "subject"})
    return scans, np.flatnonzero(made.group == "positive") + 1


def chosen(scans: pd.DataFrame, read: int, is_far: bool) -> pd.DataFrame:
    """The first scans, with the next one or with that nearest to five years later."""
    number = scans.groupby("subject").cumcount()
    latest = scans.year.where(number == read - 1).groupby(scans.subject).transform("max")
    gap = (scans.year - latest - FAR_YEARS * is_far).abs().where(number >= read)
    return scans[(number < read) | (gap == gap.groupby(scans.subject).transform("min"))]


def score(model, scans: pd.DataFrame, population, positive) -> dict[str, float]:
    found = model.forecast(scans, population)
    row = {}
    table = found["validation"].set_index("method")
    for name in table.index.intersection(["model", "last_scan", "mixed_model"]):
        row |= {name: table.rmse[name], f"{name} composite": table.composite_rmse[name]}
    held = found["forecast"].query("role == 'held_out'").dropna(subset="observed")
    inside = held.observed.between(held.low, held.high)
    row |= {"held": inside.mean(), "positives held": inside[held.subject.isin(positive)].mean()}
    row["composite held"] = table.composite_coverage["model"]
    return row | {
        f"over {k}": row["model"] / row[k] for k in ("last_scan", "mixed_model") if k in row
    }


def main() -> None:
    arguments = parser(__doc__, ["gompertz", "ramps"])
    arguments.add_argument("--proteins", nargs="+", default=list(TRACERS))
    arguments.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    arguments.add_argument("--tested", type=int, default=100, help="people for each seed")
    arguments.add_argument("--rows", type=Path, help="a TSV file for every seed's figures")
    options, rows = arguments.parse_args(), []
    for protein in options.proteins:
        scenario = {"preset": protein, "years": 0.5, "fit": {"hold_out": "last"}}  # only the visits
        model = neurofront.Model(scenario, TRACERS[protein])
        for generator in options.only:
            for seed in options.seeds:
                made = options.shared, generator, protein
                learnt = model.learn(cohort(*made, 300, seed, True)[0])
                scans, positive = cohort(*made, options.tested, 1000 + seed, False)
                cases = [(p, read, False) for p in (learnt, None) for read in (1, 2, 3)]
                for population, read, is_far in [*cases, (learnt, 2, True)]:
                    case = {"protein": protein, "generator": generator, "read": read, "far": is_far}
                    case |= {"population": "learnt" if population else "built in", "seed": seed}
                    rows.append(
                        case | score(model, chosen(scans, read, is_far), population, positive)
                    )
                if options.rows:
                    pd.DataFrame(rows).to_csv(options.rows, sep="\t", index=False)
    groups = pd.DataFrame(rows).drop(columns="seed").groupby(list(case)[:-1])
    print(groups.mean().round(4).to_string())
    ranges = groups[["over last_scan", "over mixed_model", "held", "positives held"]]
    print(ranges.agg(["min", "max"]).round(3).to_string())


if __name__ == "__main__":
    main()

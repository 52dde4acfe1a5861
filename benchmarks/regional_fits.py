"""Fits published group means: ADNI's tau, the presets' clocks, and three antibody trials.

ADNI's interval is not published. Taking it as 2 years scales the rates and their priors.
"""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import parser, show
from synthetic_fits import brain

import neurofront
from neurofront.config.schema import Values
from neurofront.demo.cohort import regions
from neurofront.imaging.anatomy.template import template_anatomy
from neurofront.regions.values import place_image
from neurofront.tracers import find_tracer

# The baseline in Centiloid, the change at each year, and how many of those a fit reads. From
# Sperling et al. 2023, van Dyck et al. 2023 and Sims et al. 2023. A third party read most changes
# from figures, and only A4's baseline is confirmed.
TRIALS = {
    "A4, placebo": (65.9, {4.6: 19.3}, 0),
    "Clarity AD, placebo": (75, {1.5: 3.6}, 0),
    "TRAILBLAZER-ALZ 2, placebo": (102, {1.5: -0.7}, 0),
    "Clarity AD, lecanemab": (78, {0.25: -19.5, 0.5: -33.6, 1: -49, 1.5: -55.5}, 2),
    "TRAILBLAZER-ALZ 2, donanemab": (103, {0.46: -62.9, 1: -83.1, 1.46: -87.0}, 1),
}


def scans(*rows, **columns) -> pd.DataFrame:
    return pd.DataFrame(rows).assign(subject="mean", **columns)


def rms(values) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def fits(shared: Path, adni: pd.DataFrame, anatomy: dict[str, np.ndarray]) -> None:
    """In sample. The forecast from the first visit, at the fitted rates, tests the equation."""
    tau = scans(adni.tau_first, adni.tau_last, year=[0, 2])
    # A concentration is given as the SUVR that stands for it, so that it can name its tracer.
    tracer = find_tracer("florbetapir")
    suvr = tracer.floor + (tracer.ceiling - tracer.floor) * adni[["amyloid_first", "amyloid_last"]]
    amyloid = scans(*suvr.T.iloc, year=[0, 2], tracer="florbetapir")
    connectome = {"file": shared / "data/regional/connectome.tsv", "rate": 0.02}
    both = {"parameters": ["growth", "transport", "connectome"]}
    cases = {
        "template": ({}, None, tau),
        "2 mm brain with fibres": ({}, anatomy, tau),
        "capacity: amyloid": ({"model": {"capacity": "amyloid"}}, None, pd.concat([tau, amyloid])),
        "with the connectome": ({"model": {"connectome": connectome}, "fit": both}, None, tau),
    }
    for name, (settings, given, table) in cases.items():
        found = neurofront.Model({"years": 3, **settings}, anatomy=given).forecast(table)
        rows = found["forecast"].query("role == 'fitted'")
        first = found["forecast"].query("role == 'start'")
        change = rows.predicted.to_numpy() - first.predicted.to_numpy()
        errors = {
            key: rms(rows[key] - rows.observed) for key in ("predicted", "local", "last_scan")
        }
        errors["change"] = rms(change - (rows.observed - rows.last_scan))
        rates = (
            f"{r.parameter} {r.estimate:.2f} ({r.low:.2f} to {r.high:.2f})"
            for r in found["fit"].itertuples()
        )
        show(name, *(f"{key} {value:.4f}" for key, value in errors.items()), *rates)


def origins(shared: Path, adni: pd.DataFrame, anatomy: dict[str, np.ndarray]) -> None:
    isotropic = {key: value for key, value in anatomy.items() if key != "fibres"}
    connectome = {"connectome": {"file": shared / "data/regional/connectome.tsv", "rate": 0.02}}
    for name, given, model in (
        ("with fibres", anatomy, {}),
        ("without fibres", isotropic, {}),
        ("with the connectome", isotropic, connectome),
    ):
        began, scenario = time.process_time(), {"fit": {"parameters": ["seed"]}, "model": model}
        seeds = neurofront.fit([adni.tau_last], [0], scenario, given)["seeds"]
        for row in seeds[:3].itertuples():
            show(name, row.region, row.r2, row.onset, row.plausible, time.process_time() - began)


def clocks(shared: Path, adni: pd.DataFrame, anatomy: dict[str, np.ndarray]) -> None:
    """The composite's gain a year without a fit, at first and over ten years."""
    template, starts = template_anatomy(), {}
    codes, names, _ = regions()
    for scan in ("neg", "pos"):
        image = place_image(
            Values(file=shared / f"data/mni/pet_florbetapir_{scan}.nii.gz"), template
        )[0]
        image /= image[np.isin(template.labels, (7, 8, 46, 47))].mean()
        starts[scan] = pd.Series([image[template.labels == code].mean() for code in codes], names)
    cases = [("amyloid", "florbetapir", name, start) for name, start in starts.items()]
    for name in ("florbetaben", "PiB", "flutemetamol", "NAV4694"):  # synthetic
        cases.append(("amyloid", name, "neg", starts["neg"] * find_tracer(name).floor / 1.005))
    ill = pd.read_csv(shared / "data/regional/ucl_tau_suvr.csv").iloc[0]
    cases += [
        ("tau", "flortaucipir", *case) for case in (("floors", adni.tau_suvr_floor), ("UCL", ill))
    ]
    models = {
        preset: neurofront.Model({"preset": preset, "fit": None}) for preset in ("amyloid", "tau")
    }
    for preset, tracer, name, start in cases:
        found = models[preset].forecast(scans(start, year=0, tracer=tracer))
        burden = found["burden"].set_index("year")[
            "centiloid" if preset == "amyloid" else "predicted"
        ]
        gains = burden[1] - burden[0], (burden[10] - burden[0]) / 10
        show(
            tracer, name, burden[0], *gains, "positive regions", (found["positive"].year == 0).sum()
        )


def trials(shared: Path, adni: pd.DataFrame, anatomy: dict[str, np.ndarray]) -> None:
    """Each arm's mean is spread over the regions in the pattern of ADNI's amyloid."""
    model = neurofront.Model({"preset": "amyloid"}, "florbetapir")
    pattern = adni.amyloid_first / adni.amyloid_first.mean()
    unit = model.forecast(scans(1.005 + pattern / 2, year=0))["burden"].centiloid_observed[0]
    for name, (baseline, changes, read) in TRIALS.items():
        known = {0: 0} | dict(list(changes.items())[:read])
        table = scans(
            *(1.005 + pattern / 2 * (baseline + c) / unit for c in known.values()), year=list(known)
        )
        end = max(changes)
        treated = {"mean": {"from": 0, "until": end}} if read else None
        found = model.forecast(table, years=[*changes, end + 2], treatments=treated)
        burden = found["burden"].set_index("year").filter(like="centiloid") - baseline
        for year, change in changes.items():
            band = "{centiloid:.1f} ({centiloid_low:.1f} to {centiloid_high:.1f})".format(
                **burden.loc[year]
            )
            show(name, year, "read" if year in known else "unseen", change, band)
        if read:
            back = (burden.centiloid[end + 2] - burden.centiloid[end]) / 2
            show(name, "clearance", found["fit"].estimate.iloc[-1], "return a year", back)


def reduction(shared: Path, adni: pd.DataFrame, anatomy: dict[str, np.ndarray]) -> None:
    """The regional equation's SUVRs at years 2, 5 and 10, against polyfk on 12,000 elements."""
    warnings.simplefilter("ignore")
    mean = (pd.read_csv(shared / "data/regional/ucl_tau_suvr.csv").iloc[0] - 1.187) / 1.513
    mean = mean.filter(regex="CTX|AMYG|HIPP").clip(0.01)
    rough = (mean + np.random.default_rng(0).normal(0, 0.07, len(mean))).clip(0.01)
    for name, given in (("template", None), ("2 mm brain with fibres", anatomy)):
        ours, fine = (
            neurofront.Model({"fit": None, "mesh": {"elements": n}}, anatomy=given)
            for n in (3000, 12_000)
        )
        for kind, start in (("mean scan", mean), ("with noise", rough)):
            found = ours.forecast(scans(start, year=0), years=[2, 5, 10])["forecast"]
            found = found.pivot(index="year", columns="region").predicted
            gaps = 1.513 * (found[1:] - fine.simulate(found.loc[0], [2, 5, 10])[found.columns])
            show(name, kind, "RMS", *gaps.apply(rms, axis=1), "worst", *gaps.abs().max(axis=1))


def main() -> None:
    parts = {part.__name__: part for part in (fits, origins, clocks, trials, reduction)}
    options = parser(__doc__, list(parts)).parse_args()
    table = options.shared / "data/regional/adni_two_visits.tsv"
    adni, whole = pd.read_csv(table, sep="\t", index_col="label"), brain(options.shared, True)
    anatomy = {"labels": whole["labels"], "fibres": whole["fibres"], "affine": whole["affine"]}
    for name in options.only:
        parts[name](options.shared, adni, anatomy)


if __name__ == "__main__":
    main()

import json
import subprocess
import sys

import numpy as np
import pytest

from neurofront.config import load_config
from neurofront.config.load import unmet_need
from neurofront.config.schema import Pet, Subject
from neurofront.errors import InputError
from neurofront.imaging.pet.sidecar import tracer_name, tracer_warnings
from neurofront.imaging.pet.timing import choose_frames
from neurofront.imaging.steps import check_subject
from neurofront.tracers import find_tracer
from neurofront.workflow.inputs import Checksums


def write(root, files):
    for name, fields in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(json.dumps(fields))


def frames(first, count, minutes=5, **more):
    starts = [60 * (first + minutes * i) for i in range(count)]
    return {"FrameTimesStart": starts, "FrameDuration": [60 * minutes] * count, **more}


@pytest.fixture
def average(tmp_path):
    def average(sidecar, tracer="florbetapir", volumes=None, whole=False, **keys):
        write(tmp_path, {"pet.json": {"TracerName": tracer, **sidecar}})
        volumes = volumes or len(sidecar["FrameDuration"])
        pet = Pet(file=tmp_path / "pet.nii", **keys)
        return choose_frames(pet, find_tracer(tracer), volumes, whole)

    return average


@pytest.mark.parametrize(
    "sidecar",
    [
        frames(40, 6),
        frames(40, 6, InjectionStart=0, ScanStart=2400),
        frames(0, 6, InjectionStart=-2400, ScanStart=0),
        frames(0, 6, InjectionStart="-2400"),
        frames(50, 6, InjectionStart=600),
        frames(0, 6, InjectionStart=0, ScanStart=2400),
        {"FrameDuration": [[300]] * 6, "ScanStart": 2400, "InjectionStart": "n/a"},
        {"FrameDuration": [300] * 6, "InjectionStart": -2400},
    ],
)
def test_minutes_count_from_the_injection_wherever_time_zero_is(average, sidecar):
    assert average(sidecar).weights == pytest.approx([0, 0, 0.25, 0.25, 0.25, 0.25])
    assert average(sidecar, window=[40, 50]).weights == pytest.approx([0.5, 0.5, 0, 0, 0, 0])
    assert average(sidecar, whole=True).weights == pytest.approx([1 / 6] * 6)
    assert average(sidecar).minutes == pytest.approx((50, 70))


def test_a_window_on_the_clock_of_the_sidecar_still_works(average):
    chosen = average(frames(0, 4, InjectionStart=-3000), window=[0, 10])
    assert chosen.weights == [0.5, 0.5, 0, 0] and "TimeZero" in chosen.warnings[0]


@pytest.mark.parametrize(
    ("sidecar", "keys"),
    [
        (frames(0, 2), {}),
        (frames(0, 2), {"tracer": "unheard of"}),
        (frames(0, 4, ConversionSoftware="dcm2niix", InjectionStart=0), {}),
        (frames(1, 1, minutes=7), {}),
        (frames(0, 4), {"volumes": 1}),
        (frames(50, 2, InjectionStart=3000), {}),
        (frames(0, 14), {"window": [0, 10]}),
        (frames(0, 12), {"tracer": "florbetaben"}),
        (frames(20, 4), {"tracer": "florbetaben"}),
        (frames(0, 1, minutes=70), {}),
        ({"FrameTimesStart": [50, 55], "FrameDuration": [5, 5]}, {}),
    ],
)
def test_blood_flow_is_refused(average, sidecar, keys):
    with pytest.raises(InputError, match=r"blood flow.*`pet\.delay`"):
        average(sidecar, **keys)


def test_a_dynamic_scan_is_cut_to_its_late_frames_where_the_tracer_is_known(average):
    for whole in (False, True):
        chosen = average(frames(0, 7, minutes=10), whole=whole)
        assert chosen.weights == [0] * 5 + [0.5, 0.5] and not chosen.warnings
    unknown = average(frames(0, 7, minutes=10), tracer="unheard of")
    assert unknown.weights == [1 / 7] * 7 and "pet.window" in unknown.warnings[0]


def test_scans_that_are_late_or_of_unknown_time_pass(average):
    assert average(frames(0, 4), delay=50).minutes == (50, 70)
    assert average({"FrameDuration": [300] * 4}).weights == [0.25] * 4
    assert average(frames(50, 4), volumes=1).weights == [1]
    assert average(frames(0, 2, minutes=1), tracer="15O-water").warnings == []
    assert "off the tracer's scale" in average(frames(30, 2)).warnings[0]
    converted = frames(0, 4, ConversionSoftware="dcm2niix")
    assert (
        average(converted).weights == [0.25] * 4 and "pet.delay" in average(converted).warnings[0]
    )
    assert "unchecked" in average({"FrameDuration": [0]}).warnings[0]
    rounded = {"FrameTimesStart": [3000, 3299, 3700], "FrameDuration": [300, 300, 300]}
    assert average(rounded).weights == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    "timing",
    [
        {"FrameTimesStart": [3000, 3300, 3600], "FrameDuration": [3300, 3600, 3900]},
        {"FrameTimesStart": [3000, 3300, 3600], "FrameDuration": [300, 600, 900]},
        {"FrameTimesStart": [3000, 3300, 3600], "FrameDuration": [300_000] * 3},
        {"FrameTimesStart": [3000] * 3, "FrameDuration": [300] * 3},
    ],
)
def test_overlapping_frames_are_refused_until_their_durations_are_given(average, timing):
    with pytest.raises(InputError, match=r"pet\.json: its frames overlap.*`pet\.durations`"):
        average(timing)
    assert average(timing, durations=[5, 5, 10]).weights == [0.25, 0.25, 0.5]
    with pytest.raises(InputError, match=r"pet\.durations: has 2 numbers"):
        average(timing, durations=[5, 5])


@pytest.fixture
def check(study):
    def check(sidecar, count=2, name="pet", **keys):
        write(study.folder, {f"{name}.json": frames(50, count) | sidecar})
        pet = {"file": study.image(f"{name}.nii", np.ones((4, 4, 4, count))), **keys}
        labels = study.all_white((4, 4, 4))
        check_subject(Subject.model_validate({"labels": labels, "visits": [{"pet": pet}]}))

    return check


@pytest.mark.parametrize(
    ("sidecar", "name", "cause"),
    [
        *(
            ({"AttenuationCorrection": text}, "pet", "attenuation")
            for text in ("none", " None.", "NAC", False, "not applied", "No attenuation correction")
        ),
        ({"SeriesDescription": "BRAIN_NAC"}, "pet", "attenuation"),
        ({}, "sub-1_rec-nacdyn2_pet", "attenuation"),
        ({"ImageDecayCorrected": False}, "pet", "decay"),
        ({"ImageDecayCorrected": "false"}, "pet", "decay"),
        ({"DecayCorrection": "NONE"}, "pet", "decay"),
    ],
)
def test_uncorrected_images_are_refused_unless_the_sidecar_is_overruled(
    check, sidecar, name, cause
):
    with pytest.raises(InputError, match=rf"{cause}.*`pet\.corrected: true`"):
        check(sidecar, name=name)
    check(sidecar, name=name, corrected=True)


def test_decay_matters_only_between_frames_and_methods_are_no_denials(check):
    check({"ImageDecayCorrected": False}, count=1)
    check({"ImageDecayCorrected": False}, window=[55, 60])
    for method in ("CT-based", "n/a", "non-uniform Chang", "measured, no scatter", "0.096/cm"):
        check({"AttenuationCorrection": method, "ImageDecayCorrected": True})
    with pytest.raises(InputError, match="decay"):
        check({"ImageDecayCorrected": False}, window=[54, 60])


@pytest.mark.parametrize("name", ["sub-1/pet/sub-1_pet.JSON", "pet.JSON"])
def test_a_sidecar_with_an_upper_case_suffix_is_read_and_tracked(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    pet = Pet(file=tmp_path / "sub-1/pet/sub-1_pet.nii")
    write(tmp_path, {name: {"TracerName": "PiB"}})
    assert tracer_name(pet) == "PiB"
    assert str(tmp_path / name) in Checksums().of(pet.file)


def test_sidecars_are_merged_from_the_root_down_and_count_in_the_checksum(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pet = Pet(file=tmp_path / "bids/sub-1/ses-a/pet/sub-1_ses-a_trc-x_pet.nii.gz")
    others = ("pet.json", "bids/trc-y_pet.json", "bids/T1w.json", "bids/sub-1/sub-10_pet.json")
    write(tmp_path, {name: {"TracerName": "wrong"} for name in others})
    assert tracer_name(pet) == "x"
    seen = [Checksums().of(pet.file)]
    for name in ("pet", "trc-x_pet", "sub-1/sub-1_pet", "sub-1/ses-a/sub-1_ses-a_pet"):
        write(tmp_path / "bids", {f"{name}.json": {"TracerName": name, "InjectionStart": -3000}})
        assert tracer_name(pet) == name
        assert Checksums().of(pet.file) not in seen
        seen.append(Checksums().of(pet.file))
    write(pet.file.parent, {"sub-1_ses-a_trc-x_pet.json": frames(0, 2)})
    assert choose_frames(pet, None, 2).minutes == (50, 60)
    write(tmp_path / "bids/sub-1/ses-a", {"sub-1_trc-x_pet.json": {"TracerName": "other"}})
    with pytest.raises(InputError, match="both apply"):
        tracer_name(pet)


@pytest.mark.parametrize(
    ("name", "sidecar", "tracer"),
    [
        ("sub-1_trc-18FFDG_pet", {}, "18FFDG"),
        ("sub-1_trc-PIB_pet", {"TracerName": "n/a", "Radiopharmaceutical": "FDG"}, "PIB"),
        ("sub-1_acq-fdg_pet", {}, "fdg"),
        ("sub-1_acq-late_pet", {}, None),
        ("scan", {"Radiopharmaceutical": "Fluorodeoxyglucose F^18^"}, "Fluorodeoxyglucose F^18^"),
        ("scan", {"TracerName": "XY-1", "Radiopharmaceutical": "FDG"}, "XY-1"),
        ("sub-1_trc-FDG_pet", {"TracerName": "PiB"}, "PiB"),
    ],
)
def test_where_the_tracer_is_found(tmp_path, name, sidecar, tracer):
    write(tmp_path, {f"{name}.json": sidecar})
    pet = Pet(file=tmp_path / f"{name}.nii")
    assert tracer_name(pet) == tracer
    assert bool(tracer_warnings(pet)) == (tracer == "PiB")
    assert tracer_name(Pet(file=pet.file, tracer="given")) == "given"


@pytest.mark.parametrize(
    ("tracer", "scenario", "refusal"),
    [
        ("FDG", "preset: alzheimer", "glucose metabolism, not protein"),
        ("[11C]UCB-J", "preset: parkinson, initial: {pet: rescale}", "synaptic density"),
        ("18F-AV-1451", "preset: alzheimer", "`preset: tau`"),
        ("GTP1", "preset: alzheimer, initial: {pet: rescale}", "`preset: tau`"),
        ("MK-6240", "preset: parkinson, initial: {pet: suvr}", "`preset: tau`"),
        ("PiB", "preset: tau, initial: {pet: suvr}", "`preset: amyloid`"),
        ("MK-6240", "preset: tau", None),
        ("FDG", "preset: parkinson", None),
        ("unheard of", "preset: alzheimer", None),
    ],
)
def test_a_start_from_the_wrong_tracer_is_refused_by_the_config(
    tmp_path, tracer, scenario, refusal
):
    write(tmp_path, {"a.nii": "", "pet.nii": "", "pet.json": {"TracerName": tracer}})

    def load(*keys):
        subjects = [f"  s{i}: {{labels: a.nii, pet: pet.nii, {key}}}" for i, key in enumerate(keys)]
        lines = ["subjects:", *subjects, f"scenarios: {{s: {{{scenario}, model: {{d_axn: 0}}}}}}"]
        (tmp_path / "config.yaml").write_text("\n".join(lines))
        return load_config(tmp_path / "config.yaml")

    if refusal:
        with pytest.raises(InputError, match=rf"{refusal}.*`pet\.tracer`"):
            load("")
    config = load("", "tracer: something else")
    faults = [unmet_need(*subject, "s", config.sweeps["s"]) for subject in config.subjects.items()]
    assert list(map(bool, faults)) == [bool(refusal), False]


def test_visits_and_tracers_of_the_user_are_no_way_round_and_cost_only_their_subject(tmp_path):
    write(tmp_path, {"a.nii": "", "pet.nii": "", "broken.nii": "", "broken.json": []})
    tau, amyloid = "{pet: pet.nii, tracer: FTP, year: 0}", "{pet: pet.nii, tracer: PiB, year: 1}"
    (tmp_path / "config.yaml").write_text(
        f"""
        subjects:
          both: {{labels: a.nii, visits: [{tau}, {amyloid}]}}
          tau: {{labels: a.nii, visits: [{tau}]}}
          own: {{labels: a.nii, pet: pet.nii, tracer: xy1}}
          broken: {{labels: a.nii, visits: [{{pet: broken.nii}}]}}
        tracers: {{XY-1: {{protein: tau, floor: 1, ceiling: 3}}}}
        scenarios: {{s: {{preset: alzheimer, model: {{d_axn: 0}}}}}}
    """.rstrip()
    )
    config = load_config(tmp_path / "config.yaml")
    both, tau, own, broken = (
        unmet_need(*subject, "s", config.sweeps["s"], config.tracers)
        for subject in config.subjects.items()
    )
    assert both is None and config.subjects["both"].pet.tracer == "PiB"
    assert "preset: tau" in tau.remedy and "preset: tau" in own.remedy
    assert broken.where.endswith("broken.json")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_sidecar_is_read_in_any_encoding(tmp_path, encoding):
    (tmp_path / "pet.json").write_text('{"Units": "µCi", "TracerName": "PiB"}', encoding)
    assert tracer_name(Pet(file=tmp_path / "pet.nii")) == "PiB"


def test_sidecars_are_read_without_numpy():
    code = "import sys, neurofront.imaging.pet.timing; exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

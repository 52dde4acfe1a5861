"""The report as a reader meets it, in headless Chromium."""

import base64
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps

from neurofront.results.report import viewer
from neurofront.results.report.cohort import Outcome, write_cohort

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
EVERYTHING = ("anatomy", "work/t1", "work/b0", "fibres", "suvr")
CASES = {
    "all images, oblique": {"orientation": "oblique", "images": EVERYTHING},
    "sagittal slice": {"layer": (0, 9), "images": EVERYTHING},
    "oblique slice": {"orientation": "oblique", "layer": (1, 10)},
    "tetrahedra alone": {"simplices": True, "images": (), "preset": None},
    "triangles alone": {"simplices": True, "images": (), "layer": (2, 9)},
    "nothing activated": {"years": 3, "preset": "alzheimer"},
    "white matter only": {"relabel": lambda labels: 2 * (labels > 0)},
    "activated from the start": {"activation": lambda p: 0 * p[:, 0]},
}


@pytest.fixture(scope="module")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test on any console error or request."""
    page, problems, opened = browser.new_page(), [], []
    page.on("console", lambda m: m.type == "error" and problems.append(m.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda r: r.url.startswith(("data:", *opened)) or problems.append(r.url))

    def open_page(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        if path.name == "report.html":
            page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    page.close()
    assert not problems


def pixels(canvas):
    script = """c => [c.height, c.width, btoa(Array.from(
        c.getContext("2d").getImageData(0, 0, c.width, c.height).data,
        byte => String.fromCharCode(byte)).join(""))]"""
    height, width, data = canvas.evaluate(script)
    return np.frombuffer(base64.b64decode(data), np.uint8).reshape(height, width, 4).astype(int)


def picture(page, selector):
    return page.locator(selector).first.evaluate("canvas => canvas.toDataURL()")


def click(canvas, across, down):
    box = canvas.bounding_box()
    canvas.click(position={"x": across * box["width"], "y": down * box["height"]})


def readout(page):
    """The region, the position, the activation time and the concentration at the cursor."""
    region, rest = page.inner_text("#readout").split(", at ")
    numbers = [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", rest)]
    return region, np.array(numbers[:3]), numbers[3], numbers[-2]


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_run_has_a_working_page(make_case, visit, name):
    page = visit(make_case(**CASES[name]).write_report())
    page.locator("#time").fill("0")
    before = picture(page, "#concentration canvas")
    page.locator("#time").fill("10")
    assert picture(page, "#concentration canvas") != before
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert not re.search(r"\b(nan|NaN|None|inf|undefined)\b", page.inner_text("main"))
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize(
    "options",
    [
        {"orientation": "LIA"},
        {"orientation": "oblique"},
        {"orientation": "LIA", "layer": (1, 9)},
    ],
)
def test_the_map_shows_the_right_time_on_the_right_side(make_case, visit, front, options):
    page = visit(make_case(years=16, **options).write_report())
    axial = page.locator("#activation figure").last
    assert axial.locator(".side").all_inner_texts() == list("LRPA")
    page.locator("#opacity").fill("100")
    scale = page.evaluate("JSON.parse(document.getElementById('data').text).scales.activation")
    image = pixels(axial.locator("canvas"))
    for across, expected in [(0.23, "Brainstem"), (0.76, "Precentral, right")]:
        click(axial.locator("canvas"), across, 0.4)
        region, point, year, concentration = readout(page)
        assert region == expected and point[1] > 0
        assert year == pytest.approx(front(point), abs=0.55)  # half a voxel
        assert concentration == pytest.approx(1 / (1 + np.exp(year - 8) / 19), abs=0.025)
        drawn = image[int(0.4 * image.shape[0]), int(across * image.shape[1]), :3]
        palette = colormaps["plasma_r"](np.linspace(0, 1, 256), bytes=True)[:, :3]
        place = np.abs(palette - drawn).sum(axis=1).argmin() / 255
        assert scale["low"] + place * (scale["high"] - scale["low"]) == pytest.approx(year, abs=0.1)


def test_each_plane_scrolls_and_the_surface_shows_the_labelled_side(make_case, visit):
    page = visit(make_case("LIA", years=16).write_report())
    for normal in range(3):
        view = f"#activation [data-normal='{normal}']"
        before = picture(page, f"{view} canvas")
        page.locator(f"{view} input").fill("6")
        assert picture(page, f"{view} canvas") != before
    page.get_by_role("button", name="Top and base").click()
    for view in page.locator("#surface .view").all():
        green = pixels(view.locator("canvas"))[300, [120, 570], 1]  # early is yellow, late is blue
        assert view.locator(".side").all_inner_texts()[green.argmax()] == "L"


def test_a_large_run_is_coarsened_to_fit(make_case, visit, front, monkeypatch):
    monkeypatch.setattr(viewer, "_MOST_SAMPLES", 4000)
    monkeypatch.setattr(viewer, "_MOST_CHARACTERS", 14_000)
    page = visit(make_case(years=16).write_report())
    data = page.evaluate("JSON.parse(document.getElementById('data').text)")
    assert data["block"] > 1 and data["spacing"] > 2
    assert sum(len(array["data"]) for array in data["arrays"].values()) <= 14_000
    for across in (0.25, 0.7):
        click(page.locator("#activation canvas").last, across, 0.5)
        _, point, _, concentration = readout(page)
        assert concentration == pytest.approx(1 / (1 + np.exp(front(point) - 8) / 19), abs=0.3)


def test_the_staging_verdict_follows_the_order(make_case, visit, front):
    page = visit(make_case(years=16).write_report())
    assert "agrees with the Braak staging" in page.inner_text("#staging")
    page = visit(make_case(years=16, activation=lambda points: 20 - front(points)).write_report())
    assert re.search(r"Braak stage 6 \(year 6\.\d\) comes before", page.inner_text("#staging"))


@pytest.mark.parametrize("years", [5, 5.6])
def test_a_run_with_hardly_any_activation_is_told_by_its_concentration(make_case, visit, years):
    page = visit(make_case(years=years, preset="alzheimer").write_report())
    assert page.locator("section").first.get_attribute("id") == "concentration"
    verdict = page.inner_text("#staging")
    assert "ranked by their final concentration" in verdict
    assert re.search(r"Thal phase 4 \(0\.\d+\) comes before Thal phase 1 \(0\.\d+\)", verdict)


def test_a_faint_concentration_still_shows(make_case, visit, front):
    page = visit(make_case(years=2, activation=lambda p: front(p) + 8).write_report())
    before = picture(page, "#concentration canvas")
    page.locator("#time").fill("10")
    assert picture(page, "#concentration canvas") != before


def test_warnings_sweep_and_error_estimate_are_shown_as_text(make_case, visit):
    markup = '</script><img src="x.png"> & {{ 1 }}'
    error = {"mean": 0.12, "percentile_95": 0.34, "max": 0.56, "elements": 2000, "degree": 2}
    case = make_case(images=EVERYTHING, years=16, warnings=[markup], error_estimate=error)
    case = replace(case, provenance=case.provenance | {"subject": markup, "inputs": {markup: "0"}})
    page = visit(case.write_report(delays=[0, 3]))
    assert markup in page.inner_text("#warnings") and markup in page.title()
    assert "suvr image is synthetic" not in page.inner_text("#warnings")  # a seed needs no PET
    tops = [page.locator(part).bounding_box()["y"] for part in ("#warnings", "#activation")]
    assert tops[0] < tops[1]
    assert "median of 3.0 years" in page.inner_text("#sweep")
    assert "(spread 3.00 years)" in page.inner_text("#readout")
    assert "0.12 years on average, under 0.34" in page.inner_text("#quality")


def test_the_cohort_page_leads_to_the_report(make_case, visit, tmp_path):
    case = make_case(layer=(2, 9))
    case.write_maps()
    report = case.write_report()
    write_cohort(tmp_path, [Outcome("007", "test", "done"), Outcome("8", "test", "failed", "Cut.")])
    page = visit(tmp_path / "index.html")
    assert "8, test. Cut." in page.inner_text("#failures")
    assert page.get_by_role("link", name="007").evaluate("a => a.href") == report.as_uri()


def test_the_same_run_gives_the_same_report(make_case):
    case = make_case(layer=(2, 9))
    assert case.write_report().read_bytes() == case.write_report().read_bytes()

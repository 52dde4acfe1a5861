from fnmatch import fnmatch
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")

# `make test-quick` leaves out the tests that match these, and those on real data.
SLOW = (
    "compatibility/*",
    "docs/*tutorial*",
    "docs/*docstrings*[[]neurofront.*",
    "forecasts/test_batched_runs.py*",
    "forecasts/test_cohort_forecasts.py*",
    "forecasts/test_fits_on_a_sheet.py*",
    "forecasts/test_forecast_runs.py*",
    "forecasts/test_real_tables_and_scans.py*",
    "forecasts/test_regional_equation.py*template*",
    "forecasts/test_rises_falls_and_treatments.py*",
    "imaging/test_demo_dataset.py*",
    "imaging/test_rigid_alignment.py*",
    "imaging/test_t1_segmentation.py*",
    "paper/*",
    "polyfk/test_compile_cache.py*",
    "polyfk/test_kernels.py*",
    "results/test_report_in_browser.py*",
    "simulation/test_accuracy.py*",
    "workflow/test_cohort_runs.py*",
    "workflow/test_containers_and_clusters.py*needs_no_home*",
    "workflow/test_early_refusals.py*",
    "workflow/test_interrupted_runs.py*",
    "workflow/test_other_snakefiles.py*",
    "workflow/test_what_a_change_redoes.py*",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        is_listed = any(fnmatch(item.nodeid, f"tests/{pattern}") for pattern in SLOW)
        if is_listed or "shared_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared_data():
    """Real images and reference solutions, which their licences keep out of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real test data (../shared/data) is absent")
    return folder

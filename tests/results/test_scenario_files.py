"""Each file of a scenario, read back by other people's readers."""

import json

import meshio
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import pyvista as pv
from nibabel.affines import apply_affine

from neurofront.results.export.paraview import _shorten
from neurofront.results.measures.regions import timing
from neurofront.results.tables import write_table

MESHES = {
    "hexahedra": {},
    "quads": {"layer": (1, 10)},
    "tetrahedra": {"simplices": True},
    "triangles": {"layer": (2, 9), "simplices": True},
}


@pytest.mark.parametrize("orientation", ["RAS", "LIA", "oblique"])
def test_activation_image_holds_the_time_at_each_world_position(make_case, front, orientation):
    case = make_case(orientation)
    image = nib.load(case.write_maps() / "activation_time.nii.gz")
    tissue = nib.load(case.folder / "tissue.nii.gz")
    due = front(apply_affine(image.affine, np.moveaxis(np.indices(image.shape), 0, -1)))
    expected = np.where((tissue.get_fdata() > 0) & (due <= 12), due, np.nan)
    assert np.array_equal(image.affine, tissue.affine)
    clear = np.abs(due - 12) > 1e-4
    np.testing.assert_allclose(image.get_fdata()[clear], expected[clear], atol=1e-4)


def test_vtk_mesh_lies_on_the_tissue_image(make_case):
    case = make_case("oblique")
    mesh = pv.read(case.write_maps() / "mesh.vtu")
    tissue = nib.load(case.folder / "tissue.nii.gz")
    index = apply_affine(np.linalg.inv(tissue.affine), mesh.cell_centers().points)
    np.testing.assert_allclose(index, np.rint(index), atol=1e-4)
    assert np.array_equal(mesh["tissue"], tissue.get_fdata()[tuple(np.rint(index).astype(int).T)])
    assert np.array_equal(mesh["element"], case.domain.element)


@pytest.mark.parametrize("kind", MESHES)
def test_vtk_and_meshio_read_the_snapshots_after_a_move(make_case, front, tmp_path, kind):
    case = make_case("LIA", **MESHES[kind])
    path = case.write_maps().rename(tmp_path / "moved é") / "solution.xdmf"
    reader = pv.XdmfReader(path)
    assert reader.time_values == pytest.approx(np.linspace(0, 12, 11))
    reader.set_active_time_point(5)
    mesh = reader.read()
    exact = 1 / (1 + np.exp(front(mesh.cell_centers().points) - 6) / 19)
    assert mesh.n_cells == len(case.domain.cells)
    np.testing.assert_allclose(mesh["concentration"], exact, rtol=4e-5)
    with meshio.xdmf.TimeSeriesReader(path) as series:
        assert series.read_points_cells()[1][0].type == case.domain.cell_type
        assert np.array_equal(series.read_data(5)[2]["concentration"][0], mesh["concentration"])


def test_regions_match_the_images(make_case):
    case = make_case("oblique")
    table = pd.read_csv(case.write_maps() / "regions.tsv", sep="\t").set_index("label")
    labels = nib.load(case.folder / "work" / "labels.nii.gz").get_fdata()
    times = np.nan_to_num(nib.load(case.target / "activation_time.nii.gz").get_fdata(), nan=np.inf)
    assert list(table.index) == [16, 18, 2, 2028, 2024]
    for label, row in table.iterrows():
        own = times[labels == label]
        half = np.quantile(own, 0.5, method="inverted_cdf")
        assert row["volume"] == pytest.approx(len(own) * 2 * 1.8 * 2.5)
        assert row["activated_fraction"] == pytest.approx(np.isfinite(own).mean())
        assert np.nan_to_num(row["activation_time"], nan=np.inf) == pytest.approx(half)
    named = table.loc[18, ["region", "hemisphere", "tissue", "braak_stage"]]
    assert list(named) == ["Left-Amygdala", "left", "grey", "3"]


def test_a_barely_reached_region_has_no_activation_time():
    times = np.array([1, 2, np.nan, 3.0])
    barely = timing(times, np.array([1, 1, 7, 1.0]))
    assert np.isnan(barely.activation_time)
    assert (barely.activation_first, barely.activated_fraction) == (1, pytest.approx(0.3))
    assert timing(times, np.array([1, 1, 3, 5.0])).activation_time == 3


def test_a_longer_run_leaves_regional_times_alone(make_case):
    short, long = (
        pd.read_csv(make_case(years=years).write_maps() / "regions.tsv", sep="\t").set_index(
            "label"
        )
        for years in (10.6, 30)
    )
    assert short.loc[2, "activated_fraction"] < 0.9
    assert short.loc[2, "activation_time"] == long.loc[2, "activation_time"]


def test_summary_is_strict_json_when_nothing_activates(make_case):
    case = make_case(years=1, warnings=["Too short."])
    summary = json.loads((case.write_maps() / "summary.json").read_text(), parse_constant=int)
    assert (summary["activation_time"], summary["activated_fraction"]) == (None, 0)
    assert summary["elements"] == case.domain.elements
    assert summary["inputs"] == case.provenance["inputs"]
    assert summary["warnings"] == ["Simulation: Too short."]


def test_an_absent_tissue_has_no_mean(make_case):
    case = make_case(relabel=lambda labels: 2 * (labels > 0))
    table = pd.read_csv(case.write_maps() / "mean_concentration.tsv", sep="\t")
    assert list(table) == ["time", "brain", "white", "grey"]
    assert table["time"][0] == 0 and table["grey"].isna().all()
    np.testing.assert_allclose(table["white"], case.record.means[:, 2], rtol=1e-8)


def test_a_mesh_without_images_ignores_those_of_an_earlier_run(make_case):
    assert (make_case().write_maps() / "activation_time.nii.gz").exists()
    target = make_case(images=(), simplices=True).write_maps()
    assert not (target / "activation_time.nii.gz").exists()
    names = pd.read_csv(target / "regions.tsv", sep="\t")["region"]
    assert set(names) == {"Unlabelled grey matter", "Unlabelled white matter"}


def test_sweep_files_give_the_spread_and_go_with_the_sweep(make_case):
    case = make_case("LIA")
    case.write_report(delays=[0, 1.5, -0.5])
    first = nib.load(case.write_maps() / "activation_time.nii.gz").get_fdata()
    spread = nib.load(case.target / "activation_spread.nii.gz").get_fdata()
    np.testing.assert_allclose(spread[first < 10.49], 2)
    assert np.isnan(spread[~(first < 10.51)]).all()
    members = pd.read_csv(case.target / "sweep.tsv", sep="\t")
    assert list(members["alpha.white"]) == [1, 2, 2]
    delays = members["activation_time"] - members["activation_time"][0]
    np.testing.assert_allclose(delays, [0, 1.5, -0.5], atol=1e-6)
    assert len(pd.read_csv(case.target / "sweep_regions.tsv", sep="\t")) == 3 * 5
    case.write_report()
    assert not [*case.target.glob("sweep*"), *case.target.glob("*spread*")]


def test_text_stays_text_in_tables(tmp_path):
    write_table(tmp_path / "t.tsv", ["a", "b"], [['tab\tand\n"line"', -1.5], ["=1+1", None]])
    table = pd.read_csv(tmp_path / "t.tsv", sep="\t")
    assert list(table["a"]) == ['tab and "line"', "'=1+1"]
    assert table["b"][0] == -1.5


def test_meshio_reads_the_mesh(make_case):
    case = make_case()
    mesh = meshio.read(case.write_maps() / "mesh.vtu")
    assert np.array_equal(mesh.cells[0].data, case.domain.cells)
    assert np.array_equal(mesh.cell_data["element"][0], case.domain.element)


@pytest.mark.parametrize(("cells", "error"), [(1000, 2**-16), (1_000_001, 2**-10)])
def test_stored_concentrations_keep_their_bits_and_stay_below_one(cells, error):
    values = np.resize(
        np.r_[np.geomspace(1e-30, 0.5, 900), 1 - np.geomspace(1e-7, 0.5, 100)], cells
    )
    stored = _shorten(values)
    assert stored.min() > 0 and stored.max() < 1
    assert np.abs(stored / values - 1)[values > 1e-4].max() <= 1.01 * error
    assert np.abs(stored / values - 1).max() < 0.07

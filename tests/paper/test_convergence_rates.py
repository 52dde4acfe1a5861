"""Small versions of the rate studies."""

import numpy as np
import pytest
from scipy.io import loadmat

from neurofront.paper.studies import exact, steps
from neurofront.paper.studies.claims import counterpart
from neurofront.paper.studies.measure import improved
from neurofront.paper.studies.measurements import published, rate, select
from polyfk import Mesh, Method, box_mesh, voronoi_mesh


@pytest.fixture(scope="module")
def squares():
    return [voronoi_mesh(elements, iterations=40) for elements in (30, 100, 300)]


@pytest.fixture(scope="module")
def polymesher(shared_data):
    def read(elements):
        path = shared_data / "polymesher" / f"UnitSquare_{elements}_el.mat"
        region = loadmat(path, simplify_cells=True)["region"]
        loops = [np.asarray(loop, int) - 1 for loop in region["connectivity"]]
        return Mesh.from_polygons(region["coord"], loops)

    return [read(elements) for elements in (30, 100, 300, 1000)]


def orders(measurements, dimension):
    """Against the mean size of an element, which is steadier than the largest diameter."""
    return [-dimension * rate(measurements, norm, "elements") for norm in ("dg", "l2")]


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_orders_on_voronoi_polygons(squares, degree):
    measurements = [steps.measure_long_run(mesh, degree) for mesh in squares]
    assert orders(measurements, 2) == pytest.approx([degree, degree + 1], abs=0.3)


@pytest.mark.parametrize(("degree", "in_l2"), [(2, 2), (3, 4)])
def test_orders_of_the_default_scheme(squares, degree, in_l2):
    """Orders are lower bounds. The incomplete form gains one in L2 only for an odd degree."""
    measurements = [steps.measure_long_run(mesh, degree, "default") for mesh in squares]
    assert (np.array(orders(measurements, 2)) > [degree - 0.3, in_l2 - 0.3]).all()


@pytest.mark.parametrize("degree", [1, 2])
def test_orders_on_agglomerated_polyhedra(degree):
    measurements = [
        steps.measure_long_run(steps.agglomerated_cube(edge), degree) for edge in (3, 5)
    ]
    assert orders(measurements, 3) == pytest.approx([degree, degree + 1], abs=0.5)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_orders_and_errors_on_polymesher_meshes(polymesher, degree):
    measurements = [steps.measure_brief_run(mesh, degree) for mesh in polymesher]
    # So brief a run may converge faster than the orders, which are lower bounds.
    assert (np.array(orders(measurements, 2)) > [degree - 0.3, degree + 0.7]).all()
    finest, paper = measurements[-1], counterpart(published(), measurements[-1])
    if degree == 1:
        # No piecewise linear function is as near to c as the paper's error says.
        assert finest.best_l2 > 3 * paper.l2
        assert finest.l2 < 1.1 * finest.best_l2
        assert finest.projected_l2 == pytest.approx(paper.l2, rel=0.25)
    else:
        assert finest.l2 < 3 * paper.l2
        assert finest.dg < 3 * paper.dg


def test_error_falls_exponentially_with_the_degree(squares):
    errors = [steps.measure_brief_run(squares[0], degree).l2 for degree in (1, 2, 3, 4)]
    assert (np.diff(np.log10(errors)) < -0.7).all()


@pytest.mark.parametrize(("theta", "order"), [(0.5, 2), (1.0, 1)])
def test_orders_and_errors_in_time(squares, theta, order):
    measurements = [steps.measure_time_order(squares[1], 4, theta, dt) for dt in (0.1, 0.05)]
    assert rate(measurements, "l2", "dt") == pytest.approx(order, abs=0.1)
    [paper] = select(published(), study="time", theta=theta, dt=0.1)
    assert measurements[0].l2 == pytest.approx(paper.l2, rel=0.01)


def test_order_of_the_default_scheme_in_time():
    mesh = box_mesh((60, 1), exact.TANH_BOX)
    measurements = [steps.measure_default_steps(mesh, dt) for dt in (0.125, 0.0625)]
    assert rate(measurements, "l2", "dt") > 1.9


@pytest.mark.parametrize("method", [Method.published(2, theta=1.0), improved(2, theta=1.0)])
def test_entropy_decays_with_implicit_euler(squares, method):
    entropy = steps.entropy_history(squares[1], method, 0.5, 10.0)[:, 1]
    assert (np.diff(entropy) < 0).all()
    assert 0 < entropy[-1] < 1e-3 * entropy[0]

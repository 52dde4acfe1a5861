"""Says what a run's jobs will need, so that it is loaded or compiled while they start."""

import atexit
import subprocess
import sys
from functools import cache

from neurofront.config import Config
from neurofront.config.accuracy import RESOLUTIONS
from neurofront.config.adapt import is_tables_only
from neurofront.workflow.fork_server import Preload

_ALWAYS = (
    "neurofront.workflow.worker",
    "nibabel",
    "neurofront.imaging.steps",
    "scipy.sparse.csgraph",
    "neurofront.meshing.steps",
    "scipy.ndimage",
    "numba",
    "neurofront.simulation.steps",
    "neurofront.simulation.precompile:start_numba",
)
_FORECASTS = ("neurofront.workflow.batch",)
_MAPS = (
    "neurofront.results.export.maps",
    "matplotlib.figure",
    "neurofront.results.report.scenario",
    "neurofront.results.steps",
    "neurofront.results.report.scenario:prepare",
)


def preloads(config: Config) -> list[Preload]:
    """For the fork server, in the order in which a run needs them."""
    scenarios, subjects = config.scenarios.values(), config.subjects.values()
    forecasts = any(scenario.initial.visit for scenario in scenarios)
    maps = not all(is_tables_only(one, other) for one in subjects for other in scenarios)
    later = (*_FORECASTS * forecasts, *_MAPS * maps)
    return [*map(Preload, _ALWAYS), *(Preload(name, lull=0.3) for name in later)]


def compile_beside_imaging(config: Config) -> None:
    """If images take long to process, the first scenario's kernels can compile meanwhile."""
    subjects = config.subjects.values()
    is_slow = any(s.dwi or s.pet or (s.t1 and not (s.labels or s.anatomy)) for s in subjects)
    if is_slow and (scenario := next(iter(config.scenarios.values()), None)):
        dimension = 2 if scenario.slice else 3
        start_compiling(dimension, RESOLUTIONS[scenario.accuracy, dimension].degree)


@cache
def start_compiling(dimension: int, degree: int, /) -> None:
    """Once, in a process that ends with this one. With a full cache it takes two seconds."""
    module, silent = "neurofront.simulation.precompile", subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", module, str(dimension), str(degree)]
    process = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
    atexit.register(process.wait)
    atexit.register(process.kill)

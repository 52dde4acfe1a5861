"""A synthetic sheet of tissue, and a finite volume solver that shares no code with the project."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter
from scipy.special import expit

import neurofront
from neurofront.demo.cohort import regions

SIZE, BLOCK = 48, 8


@dataclass(frozen=True)
class Sheet:
    """One plane of 1 mm grey voxels, in 36 square regions, under the rates of `tau`."""

    regions = 1 + np.add.outer(np.arange(SIZE) // BLOCK * 6, np.arange(SIZE) // BLOCK)[..., None]

    @property
    def anatomy(self):
        return {"tissue": np.ones((SIZE, SIZE, 1)), "regions": self.regions, "affine": np.eye(4)}

    def scenario(self, **changes):
        return {"slice": {"axis": "z", "at": 0}, "years": 5, "mesh": {"elements": 150}, **changes}

    def patchy(self, seed):
        field = gaussian_filter(np.random.default_rng(seed).standard_normal((SIZE, SIZE, 1)), 4)
        return expit(-2 + 1.3 * (field - field.mean()) / field.std())

    def evolve(self, c, years, growth=1.0, transport=1.0):
        steps = 1 + int(years * 60 * max(transport, 1))
        gain = np.exp(0.21 * growth * years / steps)
        for _ in range(steps):
            wide = np.pad(c, ((1, 1), (1, 1), (0, 0)), mode="edge")
            around = wide[2:, 1:-1] + wide[:-2, 1:-1] + wide[1:-1, 2:] + wide[1:-1, :-2]
            c = c + 1.9 * transport * years / steps * (around - 4 * c)
            c = c * gain / (1 + c * (gain - 1))
        return c

    def table(self, c, noise=0.0, seed=0):
        means = np.bincount(self.regions.ravel(), c.ravel())[1:] / BLOCK**2
        means += noise * np.random.default_rng(seed).standard_normal(len(means))
        return dict(enumerate(means.tolist(), 1))


@pytest.fixture(scope="session")
def sheet():
    return Sheet()


@pytest.fixture(scope="session")
def template():
    """Makes a model on the whole template, coarsely. Each is made once."""
    models = {}

    def template(preset, tracer=None, **settings):
        key = repr((preset, tracer, settings))
        scenario = {"preset": preset, "mesh": {"elements": 500, "resolution": 4}, **settings}
        if key not in models:
            models[key] = neurofront.Model(scenario, tracer)
        return models[key]

    return template


@pytest.fixture(scope="session")
def amyloid_scans():
    """Makes one synthetic person's florbetapir scans, from their years and Centiloids."""
    _, names, centres = regions()
    patterns = {
        "even": (0, 1),
        "frontal": (0, 1 + 0.15 * (centres[:, 1] - centres[:, 1].mean()) / centres[:, 1].std()),
        "bright regions": (0.06 * np.random.default_rng(5).standard_normal(len(names)), 1),
    }

    def scans(years, centiloids, pattern="even", noise=0.0, seed=0):
        healthy, share = patterns[pattern]
        suvr = 1.005 + healthy + np.outer(centiloids, share * np.ones(len(names))) / 188.22
        suvr *= 1 + noise * np.random.default_rng(seed).standard_normal(suvr.shape)
        return pd.DataFrame(suvr, columns=names).assign(subject="a", year=years)

    return scans

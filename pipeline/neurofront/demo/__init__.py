"""Makes the demo's dataset: real anatomy, with a synthetic DWI and a synthetic PET."""

from neurofront.demo.dataset import write_demo

__all__ = ["write_demo"]

"""Reads and validates everything that a user sets, against one schema."""

from neurofront.config.load import Config, load_config
from neurofront.config.schema import Scenario, Subject

__all__ = ["Config", "Scenario", "Subject", "load_config"]

"""Holds the Snakemake workflow, and what runs around its rules."""

from pathlib import Path

SNAKEFILE = Path(__file__).with_name("Snakefile")

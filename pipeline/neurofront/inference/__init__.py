"""Implements the statistical model of docs/inference.md, on arrays alone."""

"""Joins a meshed brain, a person's scans and the inference into a forecast."""

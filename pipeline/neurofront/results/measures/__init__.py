"""Computes the summary measures of a solved scenario."""

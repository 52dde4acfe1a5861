"""Estimates the error of each solve, and refines the elements where it is too large."""

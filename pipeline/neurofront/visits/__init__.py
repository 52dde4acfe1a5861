"""Turns a subject's scans into regional observations and an initial condition."""

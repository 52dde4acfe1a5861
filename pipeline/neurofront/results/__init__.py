"""Turns solves and forecasts into measures, files and reports."""

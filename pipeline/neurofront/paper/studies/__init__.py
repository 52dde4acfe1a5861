"""Runs the cases with known solutions: tests 1 and 2, and those beyond the paper."""

"""Runs the paper's test cases 3 and 4, which are on brains."""

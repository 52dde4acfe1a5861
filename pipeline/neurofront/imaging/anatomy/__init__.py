"""Finds grey matter, white matter and regions, from labels or a T1."""

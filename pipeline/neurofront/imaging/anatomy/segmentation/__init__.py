"""Finds tissue and regions from a T1 alone."""

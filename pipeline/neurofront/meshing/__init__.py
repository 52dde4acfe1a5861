"""Builds a fine mesh of the brain, and agglomerates its cells into polytopal elements."""

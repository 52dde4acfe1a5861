"""Reads the mesh files that meshio reads in part or not at all."""

"""Writes images, meshes and tables to files."""

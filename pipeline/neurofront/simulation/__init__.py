"""Turns a scenario into arrays on the mesh, solves it, and checks the solution's accuracy."""

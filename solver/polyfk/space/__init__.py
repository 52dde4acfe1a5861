"""Tabulates polynomials on the volumes and interfaces of the polytopes, before any step."""

"""Turns image files into arrays in world space: tissue, fibres and PET."""

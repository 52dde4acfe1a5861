"""Stores and solves block-sparse linear systems."""

"""Defines the parts of a configuration, and the kinds of value that they take."""

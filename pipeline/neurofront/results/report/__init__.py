"""Builds the HTML reports."""

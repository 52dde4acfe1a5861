"""Recomputes the test cases of Corti, Bonizzoni and Antonietti, beside their own numbers."""

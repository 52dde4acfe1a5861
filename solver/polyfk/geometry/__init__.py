"""Defines fine cells, their grouping into polytopes, and quadrature on them."""

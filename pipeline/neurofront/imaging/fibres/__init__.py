"""Finds fibre directions from DWI, vectors or tensors."""

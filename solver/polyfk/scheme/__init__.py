"""Builds and solves the equations of one time step. Start reading at `discrete_form`."""

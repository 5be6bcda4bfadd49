"""Axes, interpolation and the vector instructions that grids are read with."""

"""Improvement in mortality: scales of it, and its convergence to a long-term rate."""

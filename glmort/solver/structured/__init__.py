"""Eliminating the sparse part of an information matrix: levels, bands, or groups of rows."""

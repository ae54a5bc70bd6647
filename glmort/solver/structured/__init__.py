"""Designs whose information matrix is mostly zeros: Whittaker surfaces, and groups of rows."""

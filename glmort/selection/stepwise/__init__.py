"""Choosing among the terms of one formula, and tests between nested fits."""

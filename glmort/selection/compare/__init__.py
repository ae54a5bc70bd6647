"""Ranking models, recommending one, and valuing an annuity under each."""

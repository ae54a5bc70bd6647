"""One-year value at risk: simulate next year's deaths, refit, and revalue."""

"""Choosing among models: comparison, backtests and stepwise selection."""

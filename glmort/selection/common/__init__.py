"""What comparisons and backtests share: the cells, the models, and fitting them all."""

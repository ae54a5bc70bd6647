"""Scoring forecasts on years that the models have not seen."""

"""An age is an interval: how it is labelled, where it starts and ends, and what lies within it."""

from glmort.ages.grid import THIN_AGE, AgeGrid, age_label, given_widths

__all__ = ["THIN_AGE", "AgeGrid", "age_label", "given_widths"]

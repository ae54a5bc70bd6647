"""Answering a name or an option that glmort does not have with the call that does the job."""

from glmort.guesses.guided import Guided, NoSuchItem, guided

__all__ = ["Guided", "NoSuchItem", "guided"]

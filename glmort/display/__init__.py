"""Rendering results as text, HTML and LaTeX."""

from glmort.display.summary import Displayed, Summary, format_column, format_value, span

__all__ = ["Displayed", "Summary", "format_column", "format_value", "span"]

"""Reading users' files.

A file goes through four packages, in this order:

- `formats` turns bytes, or a frame, into grids of text.
- `tabular` finds the header and the rows, gives each column a meaning, and stacks wide layouts.
- `values` reads cells as numbers, dates and labels, and has the words that headers use.
- `measures` arranges the numbers by age, year and population, and checks that they are plausible.

`readers` has the public functions. What an option can settle is raised as one of `questions`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

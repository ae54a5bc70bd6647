"""Reading users' files.

A file goes through four packages, in this order:

- `formats` turns bytes, or a frame, into grids of text.
- `tabular` finds the header and the rows, gives each column a meaning, and stacks wide layouts.
- `values` reads cells as numbers, dates and labels, and has the words that headers use.
- `measures` arranges the numbers by age, year and population, and checks that they are plausible.

`readers` has the public functions. What an option can settle is raised as one of `questions`.
"""

from glmort.io.readers.autodetect import read_any, read_frame
from glmort.io.readers.read_data import read_data
from glmort.io.readers.read_hmd import read_hmd
from glmort.io.readers.read_records import read_records
from glmort.io.readers.read_table import read_table

__all__ = ["read_any", "read_data", "read_frame", "read_hmd", "read_records", "read_table"]

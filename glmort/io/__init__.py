"""Reading users' files.

`tabular` turns a file of any format into sheets of text with a header. `values` reads their cells
as numbers, dates and labels. `measures` arranges the numbers by age, year and population, and
finds what they measure. `readers` has the public functions.
"""

from glmort.io.readers.autodetect import read_any, read_frame
from glmort.io.readers.read_data import read_data
from glmort.io.readers.read_hmd import read_hmd
from glmort.io.readers.read_records import read_records
from glmort.io.readers.read_table import read_table

__all__ = ["read_any", "read_data", "read_frame", "read_hmd", "read_records", "read_table"]

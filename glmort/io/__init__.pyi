from .readers.autodetect import read_any as read_any, read_frame as read_frame
from .readers.read_data import read_data as read_data
from .readers.read_hmd import read_hmd as read_hmd
from .readers.read_records import read_records as read_records
from .readers.read_table import read_table as read_table

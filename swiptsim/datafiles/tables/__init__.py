"""The one reader for tables: text, workbooks and arrays, as people save them.

NumPy, PyArrow and the rest are imported where they are used, so that scenarios without data
files load quickly.
"""

from swiptsim.datafiles.tables.column import Column
from swiptsim.datafiles.tables.formats import read_table
from swiptsim.datafiles.tables.limits import Limits
from swiptsim.datafiles.tables.table import Table

__all__ = ["Column", "Limits", "Table", "read_table"]

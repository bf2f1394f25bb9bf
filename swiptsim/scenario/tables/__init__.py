"""The one reader for tables: text, workbooks and arrays, as people save them.

NumPy, PyArrow and the rest are imported where they are used, so that scenarios without data
files load quickly.
"""

from swiptsim.scenario.tables.column import Column
from swiptsim.scenario.tables.formats import read_table
from swiptsim.scenario.tables.limits import Limits
from swiptsim.scenario.tables.table import Table

__all__ = ["Column", "Limits", "Table", "read_table"]

"""The one reader for tables: text, workbooks and arrays, as people save them."""

from swiptsim.datafiles.tables.file import Limits
from swiptsim.datafiles.tables.formats import read_table
from swiptsim.datafiles.tables.table import Column, DataTable

__all__ = ["Column", "DataTable", "Limits", "read_table"]

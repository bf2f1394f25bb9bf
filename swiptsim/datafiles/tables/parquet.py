"""Tables in Parquet files."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from swiptsim.datafiles.tables.cells import LIST_ADVICE, Cells
from swiptsim.datafiles.tables.file import DataFile
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.errors import InputError


def read_parquet(file: DataFile, content: bytes) -> DataTable:
    """Nothing is unpacked here: each column loads when it is used."""
    path = file.path
    if file.axis == "across":
        remedy = "save it transposed, or as CSV"
        raise InputError(f'{path}: a Parquet table runs down its columns, not "across"; {remedy}')
    metadata = pq.read_metadata(pa.BufferReader(content))
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    file.check_limit(rows, file.limits.rows, "rows")
    file.check_limit(metadata.num_columns, file.limits.columns, "columns")
    file.check_limit(rows * metadata.num_columns, file.limits.cells, "cells")
    size = sum(group.total_byte_size for group in groups)
    file.check_unpacked(size)
    if not rows:
        raise InputError(f"{path}: the table has no rows; save the readings in it")
    leaves = [metadata.schema.column(index) for index in range(metadata.num_columns)]
    names = [leaf.path.partition(".list.")[0] for leaf in leaves]
    text_columns = [i for i, leaf in enumerate(leaves) if leaf.physical_type == "BYTE_ARRAY"]
    # As dictionaries, because one long text that is repeated in every row packs to nothing.
    parquet = pq.ParquetFile(
        pa.BufferReader(content),
        read_dictionary=[leaves[index].path for index in text_columns],
        page_checksum_verification=True,
    )

    def cells(index: int) -> Cells:
        leaf = leaves[index]
        if leaf.max_repetition_level:
            raise InputError(
                f"{path}: column {names[index]} has a list in each cell; {LIST_ADVICE}"
            )
        file.check_unpacked(rows * leaf.length)
        with file.naming_damage():
            table = parquet.read([leaf.path])
            while pa.types.is_struct(table.schema.types[0]):
                table = table.flatten()
            return _cells(file, table.column(0))

    return DataTable(path, names, cells, text_columns=text_columns)


def _cells(file: DataFile, column: pa.ChunkedArray) -> Cells:
    if pa.types.is_dictionary(column.type):
        lengths = [pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks]
        size = sum(pc.sum(length).as_py() or 0 for length in lengths)
        file.check_unpacked(size)
    kind = column.type
    if pa.types.is_decimal(kind):
        return np.asarray(column.cast(pa.float64()))
    is_numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind)
    if is_numeric or pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return column.to_numpy()
    texts = column.cast(pa.large_string()).combine_chunks()
    return pc.utf8_trim_whitespace(texts.fill_null(""))

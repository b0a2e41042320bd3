"""Tables as people save them: any encoding, separator or decimal mark, with titles, totals and blank rows."""

from neurozoo.io.tables.rows import MAX_BYTES
from neurozoo.io.tables.table import Table, read_table, tidy_frame

__all__ = ["MAX_BYTES", "Table", "read_table", "tidy_frame"]

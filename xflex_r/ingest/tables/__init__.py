"""The one reader and the one writer of tables."""

from xflex_r.ingest.tables.reading import read_table
from xflex_r.ingest.tables.writing import require_table_path, write_table

__all__ = ["read_table", "require_table_path", "write_table"]

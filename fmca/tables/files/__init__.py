"""Reading a table file, one way: bytes, rows, cells, typed columns."""

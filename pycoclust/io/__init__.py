"""A file becomes a data frame. Start at `_read_table`, which tells a file's kind."""

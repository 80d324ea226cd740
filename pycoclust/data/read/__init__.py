"""Files become data frames. Start at `_read_table`, which picks a reader by the file's content.

Text and Excel become lines of fields. `_margins` and `_headings` set aside the lines that are not
rows, `_layout` finds the table, and `_values` types its cells. `_long_text` has pandas parse the
rows of a long file. `_value_labels` applies what SPSS, Stata and R say of their codes, and
`_codebook` reads and writes the user's own. `_wording` orders answers by the files in `languages`.
"""

"""Files become data frames. Start at `_read_table`, which picks a reader by the file's content.

Text and Excel become lines of fields. `_margins` and `_headings` set aside the lines that are not
rows, `_layout` finds the table, and `_values` types its cells. `_codebook` applies what SPSS, Stata
and R say of their codes, and `_wording` knows the order of the usual answers.
"""

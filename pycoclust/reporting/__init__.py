"""A fit for people to read: `_summary` in words, `plots` in figures, `_report` as a page."""

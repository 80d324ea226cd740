"""The types of the columns, where no formula gives them, and the doubts about a table."""

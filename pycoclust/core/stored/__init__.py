"""The stored form of a fit, which docs/stored-form.md describes.

Start at `_stored_form`. `_frames` stores tables with their dtypes, and `_archive` writes the file.
"""

"""What a fit holds, as plain data. Start at `_fit`; `_frames` gives it as pandas objects."""

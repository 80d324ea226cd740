"""From a user's table to typed column sets. Private: import from `pycoclust`."""

"""The `pycoclust` command. Its flags are public, and its modules are not."""

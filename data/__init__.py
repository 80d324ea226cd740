"""The bundled tables. Load them through `pycoclust.datasets`."""

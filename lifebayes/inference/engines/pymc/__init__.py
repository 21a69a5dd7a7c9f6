"""The PyMC engine, which runs every model."""

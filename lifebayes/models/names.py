"""A variable's name as PyMC and ArviZ can hold it."""


def pymc_name(name: str) -> str:
    """A DataTree keeps the slash for paths, so a variable has the division sign in its place."""
    return name.replace("/", "∕")

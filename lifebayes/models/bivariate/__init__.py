"""Two dependent lives on each unit: the distributions, their data and their model."""

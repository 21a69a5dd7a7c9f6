"""Models with more structure than one sample from one family. `lb.structured` fits them."""

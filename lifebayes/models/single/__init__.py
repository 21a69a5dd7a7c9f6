"""One sample from one family."""

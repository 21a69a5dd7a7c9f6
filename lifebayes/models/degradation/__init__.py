"""Lives from degradation paths."""

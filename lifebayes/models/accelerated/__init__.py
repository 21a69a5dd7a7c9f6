"""The partially accelerated test."""

"""Mixtures and competing risks."""

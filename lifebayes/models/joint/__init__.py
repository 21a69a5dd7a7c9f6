"""The joint model of readings and a life."""

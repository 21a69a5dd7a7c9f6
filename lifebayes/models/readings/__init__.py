"""What the models of repeated readings share."""

"""What every model answers for itself, so that nothing else asks which model it is."""

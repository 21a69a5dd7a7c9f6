"""A sample of stresses and a sample of strengths."""

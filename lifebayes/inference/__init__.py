"""What is concluded: fits, samplers, diagnostics, sensitivity and model choice."""

"""What is decided: stress-strength, systems, test plans, ageing and information."""

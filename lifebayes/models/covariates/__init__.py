"""What the models with a formula share: designs, effects and simulation."""

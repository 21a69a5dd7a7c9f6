"""From a model to a result: NUTS, Metropolis, SMC, the exact posterior and the MLE."""

"""A PyMC model of the user's own, whose censored data were added by `lb.observe`."""

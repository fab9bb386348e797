"""A model and an option together: a pure function from a block of standard Gaussians to discounted payoffs."""

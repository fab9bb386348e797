"""A trade on one timeline: a pure function from a block of standard Gaussians to discounted payoffs."""

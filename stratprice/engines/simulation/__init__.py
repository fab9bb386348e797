"""Monte Carlo: a sum of terms, whose first is sampled by the request's method."""

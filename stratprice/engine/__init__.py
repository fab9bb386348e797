"""A request from its checks to its result: a sum of terms, sampled until the stopping rule is met."""

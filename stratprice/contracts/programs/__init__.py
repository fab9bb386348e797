"""A payoff as a graph of operations, and the machine that runs it on a block of paths, forwards and backwards."""

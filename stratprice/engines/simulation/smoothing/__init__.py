"""Functions of the draws that have a payoff's mean, and fewer of its jumps and kinks."""

"""Early exercise: what a rule reads, the rule, and the payoff of following it."""

"""A payoff with each comparison made a soft step, so that it has no jumps and can be differentiated."""

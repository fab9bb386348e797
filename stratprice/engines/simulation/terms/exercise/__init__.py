"""Early exercise: learn a rule, bound what it leaves, and improve it until the two bounds are close."""

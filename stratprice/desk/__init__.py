"""A market as a desk keeps it, by name; and the model that a trade's names and its choice of dynamics come to."""

"""A trade as it stands today, the factors that move it, and the rows that a result has."""

"""Backward induction on ever finer grids, whose differences bound the error."""

"""Finer and finer time steps: what they add to the price, and the bias that they leave."""

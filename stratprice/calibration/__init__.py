"""Models fitted to the market's quotes."""

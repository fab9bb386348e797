"""What was observed: spots, curves, dividends, quotes and correlations. Nothing here says how prices move."""

"""Market data: curves and surfaces."""

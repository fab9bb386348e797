"""Books: many trades that share markets and defaults, as JSON or as tables, and their totals."""

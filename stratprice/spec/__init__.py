"""What a user writes and gets: field types, times, limits, results and refusals. No numerics."""

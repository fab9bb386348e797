"""All of a trade's `risk` from one backward sweep of each path, for the cost of a few prices."""

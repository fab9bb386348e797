"""The forward equation of one asset: its law, carried on from today. Leverage and some fits are read from it."""

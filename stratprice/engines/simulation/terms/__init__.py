"""The parts of a price and of its error. Each plans its own work, and reports what it found."""

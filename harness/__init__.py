"""What the tests and the benchmarks share: requests, independent references, and a launcher of real services."""

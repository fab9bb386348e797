"""The ways to call the engine in this process: one request, one under every method, or a book."""

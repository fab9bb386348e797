"""The ways to call the engine in this process: one request, or one under every method."""

"""The same calls, on a service. Nothing here loads the numerics unless it must."""

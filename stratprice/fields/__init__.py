"""The fields of requests and results: their types and limits, how they are read, and how they are refused."""

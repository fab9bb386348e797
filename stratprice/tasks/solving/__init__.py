"""The task of a request with `solve`. A `survey` of rough prices leads near the solution, and a `search` of runs ends there."""

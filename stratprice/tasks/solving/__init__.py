"""A request with `solve`. A `survey` of rough prices leads near the solution, and a `search` by runs ends there."""

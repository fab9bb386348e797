"""From the code of a script to operations on whole blocks of paths. Python parses the code, and never runs it."""

"""One scheme for each kind of generator."""

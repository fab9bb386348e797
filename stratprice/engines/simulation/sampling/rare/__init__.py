"""The branches of a script that few paths take: where they lie among the draws, and how paths are sent there."""

"""What all methods share: keyed draws in blocks, rotations, changes of measure, and the arithmetic of estimates."""

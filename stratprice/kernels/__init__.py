"""Compiled loops that know nothing of finance. In every array the path is the fastest index, so loops vectorise."""

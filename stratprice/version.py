"""The installed release. It has a module of its own because reading it is slow."""

from importlib.metadata import version

__version__ = version("stratprice")

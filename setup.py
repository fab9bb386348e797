"""What pyproject.toml cannot say: find the packages, and install `examples/` as one more, inside `app`."""

from setuptools import find_namespace_packages, setup

setup(
    packages=[*find_namespace_packages(include=["stratprice*", "worker*", "app*"]), "app.example_requests"],
    package_dir={"app.example_requests": "examples"},
)

"""The ROS package. The wheel is built from the repository's root instead."""

from setuptools import find_packages, setup

NAME = "opspace"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["*.css", "*.html", "*.js", "*.in", "*.yaml", "py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["opspace = opspace.cli:main"]},
)

from setuptools import find_packages, setup

setup(
    name="opspace_sim",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"], "opspace_sim.starter": ["templates/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/opspace_sim"]),
        ("share/opspace_sim", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"opspace.commands": ["simulator = opspace_sim.cli"]},
)

from glob import glob

from setuptools import find_packages, setup

NAME = "insertion_app"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *((f"share/{NAME}/{d}", glob(f"{d}/*.*")) for d in ("config", "launch", "rviz", "urdf")),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            f"insert_server = {NAME}.insert_server:main",
            f"handle_input = {NAME}.handle_input:main",
        ],
        "opspace.experiments": [f"{NAME} = {NAME}.experiments"],
    },
)

from glob import glob

from setuptools import find_packages, setup

NAME = "multi_contact_app"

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
        "console_scripts": [f"step_forces = {NAME}.step_forces:main"],
        "opspace.experiments": [f"{NAME} = {NAME}.experiments"],
    },
)

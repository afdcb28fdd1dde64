"""Maps the checkout's folders to packages, so that the wheel installs no name as generic as `server`."""

from setuptools import find_packages, setup

DATA = {f"kg.bundled.{folder}": folder for folder in ("ontology", "shapes", "mappings", "queries")}
CODE = {"kg": "kg", "kg_server": "server"}

setup(
    package_dir=CODE | DATA,
    packages=[
        *CODE,
        *DATA,
        *(f"{name}.{inner}" for name, folder in CODE.items() for inner in find_packages(folder)),
    ],
    package_data={"": ["**/*"]},
    exclude_package_data={"": ["**/*.pyc", "*.pyc"]},
)

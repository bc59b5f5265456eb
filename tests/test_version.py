import re
import tomllib
from pathlib import Path

import sidemark

ROOT = Path(__file__).parents[1]


def test_the_package_its_metadata_and_the_cpp_core_have_one_version():
    metadata = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    core = re.search(r"project\(sidemark VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
    assert sidemark.__version__ == metadata == core

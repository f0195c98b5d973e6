"""Print pip constraints that hold every dependency at the lower bound in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

REQUIREMENT = re.compile(r"([\w.-]+)(?:\[.*\])?\s*[>=]=\s*([\w.]+)(,.*)?")


def floors(project: dict, extras: list[str]) -> list[str]:
    requirements = list(project["dependencies"])
    for extra in extras:
        requirements += project["optional-dependencies"][extra]
    pins = []
    for requirement in requirements:
        match = REQUIREMENT.fullmatch(requirement)
        if not match:
            sys.exit(f"'{requirement}' in pyproject.toml has no lower bound")
        pins.append(f"{match[1]}=={match[2]}")
    return pins


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    print("\n".join(floors(tomllib.loads(text)["project"], sys.argv[1:])))

"""Unpack an sdist and call its build back end.

Arguments: "declared", "requires" or "build", and the sdist.
"""

import functools
import importlib
import json
import os
import platform
import shutil
import sys
import tomllib
from pathlib import Path
from typing import Any

OUT = Path("/samebits/out")
LEGACY = "setuptools.build_meta:__legacy__"


def load_backend(system: dict[str, Any]) -> Any:
    sys.path[:0] = [os.path.abspath(path) for path in system.get("backend-path", [])]
    module, _, attributes = system.get("build-backend", LEGACY).partition(":")
    return functools.reduce(getattr, filter(None, attributes.split(".")), importlib.import_module(module))


def main(hook: str, sdist: str) -> None:
    shutil.unpack_archive(sdist, "/build/source")
    (root,) = (path for path in Path("/build/source").iterdir() if path.is_dir())
    os.chdir(root)
    project = Path("pyproject.toml")
    system = tomllib.loads(project.read_text()).get("build-system", {}) if project.exists() else {}
    answer: object
    if hook == "declared":
        requires = system.get("requires", ["setuptools>=40.8.0", "wheel"])
        answer = {"python": platform.python_version(), "requires": requires}
    elif hook == "requires":
        answer = getattr(load_backend(system), "get_requires_for_build_wheel", list)()
    else:
        load_backend(system).build_wheel(str(OUT))
        return
    (OUT / "answer").write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])

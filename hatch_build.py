"""Build hooks that bundle the core and every plugin as one distribution.

The bundle depends on no name of ours: those names are unregistered, so pip could fetch a stranger's package.
"""

import tempfile
import tomllib
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

GROUPS = ("turbinedx.plugins", "turbinedx.commands")
# Bundled plugins live apart, so that a plugin's own wheel shares no file with them and comes first on the path.
BUNDLE = "turbinedx_bundled"


def project(folder: Path) -> dict:
    return tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]


class Metadata(MetadataHookInterface):
    def update(self, metadata: dict) -> None:
        core = project(Path(self.root, "core"))
        plugins = [project(file.parent) for file in sorted(Path(self.root).glob("plugins/*/pyproject.toml"))]
        metadata["version"] = core["version"].removesuffix("+core")
        metadata["scripts"] = core["scripts"]
        metadata["optional-dependencies"] = core["optional-dependencies"]
        metadata["dependencies"] = sorted({need for member in [core, *plugins] for need in member["dependencies"]})
        metadata["entry-points"] = {
            group: {k: v for member in [core, *plugins] for k, v in member["entry-points"].get(group, {}).items()}
            for group in GROUPS
        }


class Build(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        root, include = Path(self.root), build_data["force_include"]
        for package in root.glob("plugins/*/src/turbinedx_*"):
            include[str(package)] = f"{BUNDLE}/{package.name}"
        for name in ("migrations", "examples", "registry.yaml"):
            include[str(root / name)] = f"turbinedx/_shipped/{name}"
        path_file = Path(self.scratch.name, f"{BUNDLE}.pth")
        path_file.write_text(f"{BUNDLE}\n")
        include[str(path_file)] = path_file.name

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        self.scratch.cleanup()

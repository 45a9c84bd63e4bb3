"""Write the component reference, the JSON Schema and the roles' methods. A test fails if they are stale."""

import ast
import inspect
import json
import re
from pathlib import Path

from turbinedx import plugin
from turbinedx.catalog.catalog import Catalog
from turbinedx.roles.stage import FarmStage, Stage
from turbinedx.spec.describe import entries, flow, json_schema, settings_of
from turbinedx.spec.schema import ForecastSettings, TrackSettings

HEAD = """# Components

<!-- Written by `make docs` from the settings classes. Edit those. -->

`turbinedx plugins NAME` shows the same, with a fragment to paste. [Specs](specs.md) says how to use them.
"""
INTERFACES = """
    Row Opening StateModel GaussianModel LinearModel LinearForm Cloud Gaussian Filter Step ParticleFilter GuidedFilter
    Proposal Resampler IndexResampler Evidence Optimiser Problem TableSource RecordSource RecordExtractor FrameExtractor
    Stage FarmStage TableExtractor FarmExtractor AssetDetector FarmDetector Learner Trend PastLife Context
"""
# The platform calls these. A plugin neither calls nor overrides them.
INTERNAL_METHODS = {"Context.save", "Learner.checked_forecast", "Learner.learn_as_json"}


def cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def table(settings) -> str:
    rows = [
        f"| `{s['name']}` | {cell(s['type'])} | {cell(s['default'])} | {cell(s['unit'])} | {cell(s['description'])} |"
        for s in settings
    ]
    return "\n".join(["| Setting | Type | Default | Unit | Meaning |", "|---|---|---|---|---|", *rows]) if rows else ""


def reference(catalog: Catalog) -> str:
    found = list(entries(catalog))
    components = [entry for entry in found if "preset" not in entry]
    index = ["| Role | Components |", "|---|---|"]
    for role in dict.fromkeys(entry["role"] for entry in components):
        links = [f"[{e['name']}](#{role}-{e['name']})" for e in components if e["role"] == role]
        index.append(f"| {role} | {', '.join(links)} |")
    blocks = [HEAD.strip(), "\n".join(index)]
    for name, stage in (("track", TrackSettings), ("forecast", ForecastSettings)):
        blocks += [f"## The {name} stage", table(settings_of(stage, catalog))]
    for entry in components:
        blocks += [f"## {entry['role']} {entry['name']}", f"{entry['help']} In `{entry['package']}`."]
        blocks += [entry["about"], table(entry["settings"])]
    presets = [f"| {e['role']} | `{e['name']}` | `{cell(flow(e['preset']))}` |" for e in found if "preset" in e]
    blocks += ["## Presets", "\n".join(["| For | Name | Stands for |", "|---|---|---|", *presets])]
    return "\n\n".join(filter(None, blocks)) + "\n"


def methods(cls: type) -> str:
    """A table of the public methods and properties that a class itself declares, as its source writes them."""
    rows = []
    for node in ast.parse(inspect.getsource(cls)).body[0].body:
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
            if f"{cls.__name__}.{node.name}" in INTERNAL_METHODS:
                continue
            marks, gives = set(map(ast.unparse, node.decorator_list)), ast.unparse(node.returns).strip("'")
            arguments = re.sub(r"^(self|cls)(, )?", "", ast.unparse(node.args))
            text = f"{node.name}: {gives}" if "property" in marks else f"{node.name}({arguments}) -> {gives}"
            must = "**Required.** " * ("abstractmethod" in marks)
            rows.append(f"| `{cell(text)}` | {must}{cell(ast.get_docstring(node) or '')} |")
    return "\n".join(["| Method | Gives |", "|---|---|", *rows]) if rows else ""


def interface(cls: type) -> str:
    head, _, rest = (inspect.cleandoc(cls.__doc__ or "")).partition("\n\n")
    fields = f"Its fields are {', '.join(f'`{name}`' for name in cls._fields)}." if hasattr(cls, "_fields") else ""
    blocks = [f"### {cls.__name__}", f"{head} {fields}".strip(), f"```text\n{rest}\n```" if rest else "", methods(cls)]
    return "\n\n".join(filter(None, blocks))


def with_interfaces(page: Path) -> str:
    before, start, rest = page.read_text(encoding="utf-8").partition("<!-- Written by `make docs` from the code. -->")
    blocks = [
        interface({"Stage": Stage, "FarmStage": FarmStage}.get(name) or getattr(plugin, name))
        for name in INTERFACES.split()
    ]
    return "\n\n".join([before + start, *blocks, rest[rest.index("<!-- end -->") :]])


def generated() -> dict[Path, str]:
    catalog, folder = Catalog(), Path(__file__).parent
    return {
        folder / "components.md": reference(catalog),
        folder / "plugins.md": with_interfaces(folder / "plugins.md"),
        folder / "spec.schema.json": json.dumps(json_schema(catalog), indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")

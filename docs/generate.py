"""Write the component reference and the JSON Schema from the settings classes. A test fails if they are stale."""

import json
from pathlib import Path

from turbinedx.catalog.catalog import Catalog
from turbinedx.spec.describe import entries, flow, json_schema, settings_of
from turbinedx.spec.schema import Forecast, Track

HEAD = """# Components

<!-- Written by `make docs` from the settings classes. Edit those. -->

`turbinedx plugins NAME` shows the same, with a fragment to paste. [Specs](specs.md) says how to use them.
"""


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
    for name, stage in (("track", Track), ("forecast", Forecast)):
        blocks += [f"## The {name} stage", table(settings_of(stage, catalog))]
    for entry in components:
        blocks += [f"## {entry['role']} {entry['name']}", f"{entry['help']} In `{entry['package']}`."]
        blocks += [entry["about"], table(entry["settings"])]
    presets = [f"| {e['role']} | `{e['name']}` | `{cell(flow(e['preset']))}` |" for e in found if "preset" in e]
    blocks += ["## Presets", "\n".join(["| For | Name | Stands for |", "|---|---|---|", *presets])]
    return "\n\n".join(filter(None, blocks)) + "\n"


def generated() -> dict[Path, str]:
    catalog, folder = Catalog(), Path(__file__).parent
    return {
        folder / "components.md": reference(catalog),
        folder / "spec.schema.json": json.dumps(json_schema(catalog), indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")

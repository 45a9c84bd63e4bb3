"""Writing a new plugin package."""

import keyword
import re
from pathlib import Path

import jinja2

import turbinedx.plugin
from turbinedx.host import API_VERSION, ROLES, Catalog, Location, write_tree
from turbinedx.plugin import InputError, unknown

LONG_NAMES = {"feature-extractor": "feature", "extractor": "feature", "features": "feature", "state-model": "model"}
# What each role's README compares, on its example.
VARIED = {
    "source": "noise=0.03,0.1",
    "feature": "weight=0.1,0.5",
    "detector": "limit=3,5",
    "model": "filter=bootstrap,auxiliary",
    "filter": "filter=bootstrap,{name}",
    "resampler": "resampler=systematic,{name}",
    "optimiser": "optimiser=pso,{name}",
}


def new_plugin(name: str, role: str, folder: str | Path = ".", *, registry: Location = None) -> Path:
    """Write the package `turbinedx-NAME` into a folder, with a working component called NAME. Returns its path."""
    role = LONG_NAMES.get(re.sub("[ _]", "-", role), role)
    if role not in ROLES:
        raise InputError(unknown("role", role, ROLES))
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name) or name in ("all", "null") or len(name) > 60:
        raise InputError(f'"{name}" cannot name a plugin. Use lower-case letters, digits and hyphens, as in my-filter.')
    catalog, root = Catalog(registry), Path(folder, f"turbinedx-{name}")
    if root.exists():
        raise InputError(f"{root} exists already, and is left as it is. Choose another name.")
    if name in [
        *catalog.names(role),
        *catalog.preset_names(role),
        "bundled",
        *(other.name for other in catalog.plugins),
    ]:
        raise InputError(f'an installed plugin or {role} is already called "{name}". Choose another name.')
    package, cls = f"turbinedx_{name.replace('-', '_')}", re.sub("[-_]", "", name.title())
    if keyword.iskeyword(cls) or cls in (*turbinedx.plugin.__all__, "Generator", "Iterator"):
        cls = f"My{cls}"
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    files = {
        f"src/{package}/__init__.py": f"{role}.py",
        f"tests/test_{package}.py": "test.py",
        **{file: file for file in ("pyproject.toml", "example.yaml", "README.md")},
    }
    words = {"name": name, "role": role, "package": package, "cls": cls, "vary": VARIED.get(role, "").format(name=name)}
    texts = {
        file: templates.get_template(f"{source}.jinja").render(words, api=API_VERSION) for file, source in files.items()
    }
    write_tree({root / file: text.encode() for file, text in {**texts, f"src/{package}/py.typed": ""}.items()})
    return root

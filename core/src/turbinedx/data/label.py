"""What to call a variant of a comparison."""

import json
from collections.abc import Mapping
from typing import Any


def variant_label(settings: Mapping[str, Any], empty: str = "as written") -> str:
    """A name stands alone, and any other value follows the end of its key: "systematic, particles=50"."""
    words = (
        value if isinstance(value, str) else f"{key.rpartition('.')[2]}={json.dumps(value, ensure_ascii=False)}"
        for key, value in settings.items()
    )
    return ", ".join(words) or empty

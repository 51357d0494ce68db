"""The requests in `examples/`, for the OpenAPI document. Each folder there is named for the route that takes them."""

import json
from pathlib import Path
from typing import Any

# A wheel carries the folder inside this package. A checkout has it at the top.
_PACKAGED = Path(__file__).with_name("example_requests")
FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "examples"


def of(route: str) -> dict[str, Any]:
    """The page opens on the first, so the papers' cases come before the others."""
    paths = sorted((FOLDER / route).glob("*.json"), key=lambda path: (not path.stem.startswith("santos"), path.stem))
    return {path.stem: {"summary": path.stem, "value": json.loads(path.read_bytes())} for path in paths}

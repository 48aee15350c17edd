"""Whether a workflow restores, and how finely."""

from collections.abc import Mapping
from typing import Any

from ipotts.runtime.checks import as_count
from ipotts.workflows.request import Request


def settle_restore(request: Request, options: dict[str, Any], *, by_default: bool) -> None:
    """Put `restore` into `options`: as it was given, or on where something needs it."""
    needing = ["restored"] * ("restored" in request.outputs.paths)
    needing += ["upsample"] * (upsample_factor(options) > 1)
    if options.get("restore") is None:
        options["restore"] = bool(needing or (by_default and options.get("refine", True)))
    elif needing and not options["restore"]:
        raise ValueError(f"`{needing[0]}` needs `restore`, which was turned off")


def upsample_factor(settings: Mapping[str, Any]) -> int:
    """How many times finer the result is than the grid that is solved on."""
    return as_count(settings.get("upsample", 1), "`upsample`")

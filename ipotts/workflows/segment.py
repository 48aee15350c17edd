"""The work of `ipotts segment`."""

from typing import Any

from ipotts import api
from ipotts.workflows.images import solve_image
from ipotts.workflows.inputs.arrays import open_source
from ipotts.workflows.request import Outcome, Request, take
from ipotts.workflows.restoration import settle_restore


def run_segment(request: Request, source: Any, **options: Any) -> Outcome:
    """Segment an image, a volume or each slice of a stack."""
    settle_restore(request, options, by_default=False)
    stored = open_source(source, **take(options, "dataset", "channel_axis"))
    return solve_image(request, stored, api.segment, **options)

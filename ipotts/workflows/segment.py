"""The work of `ipotts segment`."""

from typing import Any

from ipotts import api
from ipotts.workflows.images import open_images, solve_images
from ipotts.workflows.request import Outcome, Request
from ipotts.workflows.restoration import settle_restore


def run_segment(request: Request, source: Any, **options: Any) -> Outcome:
    """Segment an image, a volume or each slice of a stack."""
    settle_restore(request, options, by_default=False)
    images = open_images(request, source, is_blurred=False, **options)
    return solve_images(request, images, api.segment)

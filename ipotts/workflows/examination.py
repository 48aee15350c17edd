"""What `deblur` learns from one example of its images before it solves them: PSF and encoding."""

from functools import cached_property
from typing import Any

import numpy as np

from ipotts.api._layout import channels_first
from ipotts.io._stored import shape_text
from ipotts.optics.blind.examine import Specimen
from ipotts.optics.faults import find_saturated
from ipotts.optics.kinds import KINDS, Psf, deviations
from ipotts.optics.light import Display
from ipotts.optics.strokes.solve import takes_strokes
from ipotts.runtime.reporter import Reporter
from ipotts.workflows.images import Images
from ipotts.workflows.inputs.psf import with_axes
from ipotts.workflows.parsing import NamedPsf

_LEAST_SIDE, _LEAST_DEPTH = 24, 4  # pixels; less shows too little of a blur
_BRIGHTEST_FLOAT = 2  # of a picture from 0 to 1, with room for noise and overshoot
_SHARP = 0.5  # pixels; a PSF whose standard deviation is less hardly blurs


class Examination:
    """The arguments are those of `deblur`.

    Attributes:
        display: The encoding of the images, once a PSF has been fitted or checked.
        summary: The entries of `--json` for a PSF that was fitted.
    """

    def __init__(
        self,
        images: Images,
        saturation: Any,
        linear_light: Any,
        boundary: str | None,
        reporter: Reporter,
    ) -> None:
        self._images, self._saturation, self._reporter = images, saturation, reporter
        self._boundary = boundary or "unknown"
        self._displays = _possible_displays(images, linear_light)
        self.display = self._displays[0]
        self.summary: dict[str, Any] = {}
        frame = images.frame
        self._is_large = min(frame[-2:]) >= _LEAST_SIDE and min(frame) >= _LEAST_DEPTH

    def fit(self, kind: str) -> np.ndarray:
        """The PSF of this kind, or of any for "auto", that the image shows."""
        frame, settings = self._images.frame, self._images.settings
        if not self._is_large:
            raise ValueError(f"{shape_text(frame)} pixels are too few to show a PSF; give `psf`")
        if kind in KINDS[1:] and len(frame) != 2:
            raise ValueError(
                f"`psf` {kind} is fitted to 2D images; give its numbers, or `per_slice` for a stack"
            )
        may_be_any = kind == "auto" and len(frame) == 2
        kinds = KINDS if may_be_any else ["gaussian" if kind == "auto" else kind]
        has_strokes = takes_strokes(frame, self._boundary, settings)
        psf = self._specimen.fit(
            kinds, may_be_any, has_strokes=has_strokes, is_shaded=bool(settings.get("shading"))
        )
        self._settle_display()
        if psf is None:
            self._reporter.warn(
                "the image shows no edge that tells its blur, so none was removed; give `psf`"
            )
            return np.ones((1,) * len(frame))
        kernel = with_axes(psf.kernel(frame), frame)
        words = psf.text if psf.values is None else f"as {shape_text(kernel.shape)} free values"
        self.summary["psf"] = psf.text if psf.values is None else psf.kind
        self._reporter.say(f"fitted the PSF {words}; `save_psf` saves it")
        if deviations(kernel)[-1] < _SHARP:
            self._reporter.say("the sharpest edges of the image are hardly blurred")
        return kernel

    def check(self, given: Any, kernel: np.ndarray, is_audited: bool) -> None:
        """For a PSF that was `given`, and that has become `kernel`."""
        frame = self._images.frame
        is_shared = kernel.ndim == len(frame)
        is_audited = is_audited and is_shared and bool(self._images.settings["restore"])
        fits_in = all(
            2 * k <= n or k == 1 for k, n in zip(kernel.shape[-2:], frame[-2:], strict=False)
        )
        if self._is_large and fits_in and (is_audited or len(self._displays) > 1):
            psf = Psf("free", values=kernel if is_shared else kernel.mean(axis=0))
            if isinstance(given, NamedPsf) and (
                given.kind == "gaussian" or (given.kind in KINDS and len(frame) == 2)
            ):
                psf = Psf.of(*given)
            if warning := self._specimen.check(psf, is_audited):
                self._reporter.warn(warning)
            self._settle_display()
        elif len(self._displays) > 1:
            self.display = None

    @cached_property
    def _specimen(self) -> Specimen:
        values, axis = self._images.example.values, self._images.channel_axis
        channels = channels_first(values, axis)
        saturated = channels_first(find_saturated(values, axis, self._saturation), axis)
        weights = np.asarray(self._images.settings.get("weights", 1))
        if weights.shape in (values.shape, self._images.frame) and weights.any():
            unused = channels_first(weights, axis if weights.shape == values.shape else None) == 0
            channels = np.ma.masked_where(np.broadcast_to(unused, channels.shape), channels)
        return Specimen(channels, saturated, self._displays)

    def _settle_display(self) -> None:
        self.display = self._specimen.display
        if self.display is not None and len(self._displays) > 1:
            self._reporter.say(
                "deblurred in linear light, since the picture is encoded for display; "
                "`no_linear_light` takes its values as they are"
            )


def _possible_displays(images: Images, linear_light: Any) -> list[Display | None]:
    """The likelier first. Colour comes from a camera, and grey as often from an instrument."""
    dtype, settings = images.stored.dtype, images.settings
    if linear_light is not None and not isinstance(linear_light, bool | np.bool_):
        raise ValueError(f"`linear_light` must be True, False or None, got {linear_light!r}")
    is_counted = settings.get("loss") == "poisson"
    if linear_light:
        if is_counted:
            raise ValueError("counts are linear already; leave out `linear_light` or `loss`")
        if dtype.kind == "f" and np.ma.max(images.example.values) > _BRIGHTEST_FLOAT:
            raise ValueError("`linear_light` needs whole numbers, or values from 0 to 1")
        return [Display(float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0)]
    is_picture = dtype == np.uint8 and len(images.frame) == 2
    if linear_light is not None or not is_picture or is_counted or not settings["restore"]:
        return [None]
    is_colour = images.channel_axis is not None and images.shape[images.channel_axis] == 3
    return [Display(255.0), None] if is_colour else [None, Display(255.0)]

"""Piecewise-constant Mumford-Shah segmentation with a given number of labels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ipotts.convex._arrays import float_type, real_array
from ipotts.convex._choice import SolverName, check_run_options, choose_solver
from ipotts.convex._curvature import check_curvature, segment_with_curvature
from ipotts.convex._driver import Driver, LabelIterate
from ipotts.convex._edges import EdgeWeights
from ipotts.convex._means import Pixels, automatic_gamma, make_pixels, starting_means
from ipotts.convex._metric import Interaction
from ipotts.convex._problem import RelaxationName, check_price, make_model, make_problem
from ipotts.convex._result import Partition, result_on_device_of
from ipotts.convex._solver import Certificate
from ipotts.runtime.arrays import on_device, to_host
from ipotts.runtime.checks import as_checked_array
from ipotts.runtime.device import Device, place_for
from ipotts.runtime.progress import progress_bar
from ipotts.runtime.threads import using_workers

_TOL = 1e-3
# While the means still move, labels are wanted to this gap only. Less wastes iterations.
_LOOSE_TOL = 0.02
# Rounds end as a rule within ten. The limit ends the cycles that inexact labels make possible.
_MOST_ROUNDS = 100


def segment(
    image: ArrayLike,
    n_labels: int | None = None,
    gamma: float | Literal["auto"] = "auto",
    *,
    means: ArrayLike | None = None,
    channel_axis: int | None = None,
    curvature: float | None = None,
    relaxation: RelaxationName = "tight",
    solver: SolverName = "auto",
    interaction: Interaction = "potts",
    neighborhood: int | None = None,
    edge_weights: EdgeWeights | None = None,
    fixed: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    tol: float = _TOL,
    max_iter: int | None = None,
    callback: Callable[[LabelIterate], Any] | None = None,
    progress: bool = False,
    workers: int | None = None,
    device: Device | None = None,
) -> Partition:
    """Minimize Σ |image − means[labels]|² + `gamma` × the length of the interfaces.

    From a k-means start, labels and means are improved in turn, until new means would lower the
    energy by less than `tol` of it. The bounds hold for the returned means; other means may allow
    a lower energy.

    Args:
        image: A 2D or 3D image. The masked entries of a masked array are missing.
        n_labels: The number of means to estimate.
        gamma: The price of a unit of interface, in squared data units. `"auto"` takes 4 times the
            mean squared distance of the pixels from their nearest starting mean.
        means: In place of `n_labels`, the values to use, `(labels,)` or `(labels, channels)`.
            They are not changed.
        channel_axis: The axis of channels in `image`, or None for a grey image.
        curvature: For two labels in 2D, the weight of the boundary's squared curvature, in the
            units of `gamma`. The labels then come from `elastica`, which takes `neighborhood`,
            `fixed` and the options from `tol` on. `max_iter` holds for each of up to six runs,
            and energies are counted from that of label 0 everywhere.
        fixed: The label of each pixel where it is known, and −1 elsewhere. A label's mean starts
            from its fixed pixels.
        max_iter: A limit on the iterations of all rounds together.

    The other arguments are those of `partition`. The result has `means` and `gamma` as well, and
    `soft` has its labels first.

    Examples:
        >>> image = np.repeat([[0.0, 1.0, 9.0, 10.0]], 4, axis=0)
        >>> result = segment(image, n_labels=2, gamma=1.0)
        >>> result.means[result.labels][0].tolist()
        [0.5, 0.5, 9.5, 9.5]
    """
    check_run_options(tol, max_iter, callback)
    image = as_checked_array(image, "image")
    place, original, image = place_for(device, image), image, to_host(image)
    pixels = make_pixels(image, channel_axis)
    given = None if means is None else _checked_means(means, pixels, n_labels)
    if given is None and n_labels is None and curvature is not None:
        n_labels = 2
    if given is None and (not isinstance(n_labels, Integral) or n_labels < 1):
        raise ValueError(f"give means, or n_labels as a positive whole number, got {n_labels!r}")
    automatic = isinstance(gamma, str) and gamma == "auto"
    price = 1.0 if automatic else check_price(gamma)
    count = int(n_labels or 0) if given is None else len(given)
    real = float_type(np.asanyarray(image))

    def deliver(result: Partition, values: np.ndarray) -> Partition:
        values = (values[:, 0] if channel_axis is None else values).astype(real)
        soft: np.ndarray = result.soft.astype(real, copy=False)
        return result_on_device_of(replace(result, soft=soft, means=values, gamma=price), original)

    if curvature is not None:
        check_curvature(
            pixels,
            count,
            relaxation=relaxation != "tight",
            solver=solver != "auto",
            interaction=not isinstance(interaction, str) or interaction != "potts",
            edge_weights=edge_weights is not None,
            spacing=spacing is not None,
        )
        if automatic:
            start = starting_means(pixels, 2, None) if given is None else given
            price = automatic_gamma(pixels, start)
        return deliver(
            *segment_with_curvature(
                pixels,
                given,
                price,
                curvature,
                neighborhood=8 if neighborhood is None else neighborhood,
                fixed=to_host(fixed),
                tol=None if tol == _TOL else tol,  # without curvature, it goes on to a minimum cut
                max_iter=max_iter,
                callback=callback,
                progress=progress,
                workers=workers,
            )
        )
    model = make_model(
        pixels.shape,
        count,
        price,
        relaxation=relaxation,
        interaction=interaction,
        neighborhood=neighborhood,
        edge_weights=edge_weights,
        fixed=fixed,
        spacing=spacing,
    )
    method = choose_solver(model, solver, tol, on_device(place))
    values = starting_means(pixels, model.n_labels, model.fixed) if given is None else given
    if automatic:
        price = automatic_gamma(pixels, values)
        model = replace(model, weights=price * model.weights)
    with using_workers(workers), progress_bar(progress, "segment") as report:
        problem = make_problem(model, pixels.costs(values))
        driver = Driver(method(problem, tol), max_iter, callback, report)
        driver.solver.move_to_device_of(place)
        if given is None:
            certificate, values = _alternate(driver, pixels, values)
        else:
            certificate = driver.solve()
            driver.solver.polish(certificate)
    return deliver(driver.result(certificate, real), values)


def _alternate(driver: Driver, pixels: Pixels, means: np.ndarray) -> tuple[Certificate, np.ndarray]:
    """Labels and means in turn, each solve resuming the last. The certificate is for the means."""
    solver, tol = driver.solver, driver.solver.tol
    solver.tol = max(tol, _LOOSE_TOL)
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        if not rounds_left:
            solver.tol = tol
        certificate = driver.solve()
        final = solver.tol == tol or bool(driver.interruption)
        if final:
            solver.polish(certificate)
        assert certificate.labels is not None
        better, saving = pixels.refit(certificate.labels, means)
        settled = saving <= tol * certificate.energy
        if (final and settled) or driver.interruption or not rounds_left:
            break
        if settled:
            solver.tol = tol
        means = better
        solver.set_costs(make_problem(solver.model, pixels.costs(means)))
    solver.tol = tol
    return certificate, means


def _checked_means(means: ArrayLike, pixels: Pixels, n_labels: int | None) -> np.ndarray:
    values, n_channels = real_array(means, "means").astype(float), len(pixels.values)
    if values.size == 0 or (values.shape[1:] or (1,)) != (n_channels,) or values.ndim == 0:
        shape = "(labels,)" if n_channels == 1 else f"(labels, {n_channels})"
        raise ValueError(f"means must have shape {shape}, got {values.shape}")
    if n_labels not in (None, len(values)):
        raise ValueError(f"n_labels is {n_labels}, but there are {len(values)} means")
    if not np.all(np.isfinite(values)):
        raise ValueError("means must be finite")
    return values.reshape(len(values), -1)

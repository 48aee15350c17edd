"""What each example draws must be close to the truth, or better than a peer.

A check gets the images in the example's figure, in the order of its panels, and its variables.
"""

import runpy
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import ndimage
from scipy.cluster.vq import kmeans2
from skimage import segmentation, transform

import ipotts

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("[!_]*.py"))


def error(image, truth):
    return np.sqrt(np.mean((image - truth) ** 2))


def flattened(photo, labels):
    means = [ndimage.mean(photo[..., c], labels, range(labels.max() + 1)) for c in range(3)]
    return np.transpose(means)[labels]


def check_colour_labels(panels, run):
    """Against k-means, which ignores the boundaries."""
    for image, (n_labels, _) in zip(panels[1:], run.settings, strict=True):
        means, labels = kmeans2(run.photo.reshape(-1, 3), n_labels, minit="++", seed=0)
        own, peer = (
            ipotts.energy(one.reshape(image.shape), run.photo, 0.05, channel_axis=-1)
            for one in (image, means[labels])
        )
        assert len(np.unique(image.reshape(-1, 3), axis=0)) <= n_labels
        assert own < peer


def check_cone_beam(panels, run):
    """The smaller pores are hardly a voxel wide."""
    pore, ball = np.sort(run.result.table()["equivalent_diameter"][1:])[-2:]
    true_pore, true_ball = np.sort(2 * run.spheres[:, 3] * run.geometry.bin_width)[-2:]
    assert ball == pytest.approx(true_ball, rel=0.04)
    assert pore == pytest.approx(true_pore, rel=0.1)


def check_cropped_photo(panels, run):
    blurred, mirrored, unknown = (error(image, panels[0]) for image in panels[1:])
    assert unknown < min(0.6 * blurred, 0.95 * mirrored)


def check_curvature(panels, run):
    *by_length, by_curvature = (np.mean(image != run.without_noise) for image in panels[1:])
    assert by_curvature < min(0.06, 0.8 * min(by_length))


def check_gaussian_blur(panels, run):
    """Against a segmentation that ignores the blur, and against the truth."""
    energy = partial(ipotts.energy, data=panels[0], gamma=0.02, operator=run.blur, channel_axis=-1)
    peer = energy(ipotts.segment(panels[0], 0.02, channel_axis=-1).image)
    truth = transform.downscale_local_mean(run.photo, (2, 2, 1))
    for image in panels[1:]:
        assert energy(image) < 0.95 * peer
        assert error(image, truth) < 0.25 * truth.std()


def check_junctions(panels, run):
    """Three arms at 120° go straight on to the centre, and only the weakest relaxation blurs."""
    sectors = np.digitize(run.angle, run.cases[0]) % 3
    tight, _, frobenius = (image[run.missing] for image in panels[1:4])
    assert np.mean(tight.argmax(axis=1) != sectors[run.missing]) < 0.06
    assert tight.max(axis=1).mean() > max(0.9, frobenius.max(axis=1).mean())


def check_motion_blur(panels, run):
    for (truth, blurred, restored), share in [(panels[:3], 0.5), (panels[3:], 0.8)]:
        assert error(restored, truth) < share * error(blurred, truth)


def check_narrow_arc(panels, run):
    fbp, free, levels = (np.mean(np.abs(image - panels[0]) > 0.5) for image in panels[1:])
    assert levels < 0.01 < free < fbp / 2


def check_non_binary(panels, run):
    """The relaxed optimum is known: half of each of a sector's two colours."""
    image, soft, _ = panels
    in_sectors = image.std(axis=2) > 0
    assert error(soft[in_sectors], image[in_sectors] / 2) < 0.03
    assert not run.result.binary


def check_own_operator(panels, run):
    truth, _, filled, restored = panels
    assert error(restored, truth) < 0.85 * error(filled, truth)


def check_segmentation(panels, run):
    """Against Felzenszwalb's segments at the best of three scales."""
    peers = [
        flattened(run.photo, segmentation.felzenszwalb(run.photo, scale, sigma=0, min_size=10))
        for scale in (300, 1000, 3000)
    ]
    for image, gamma in zip(panels[2:], (0.25, 1.0), strict=True):
        energy = partial(ipotts.energy, data=run.photo, gamma=gamma, channel_axis=-1)
        assert energy(image) < 0.85 * min(map(energy, peers))
    assert error(panels[1], run.photo) < 0.55 * run.photo.std()


def check_soap_film(panels, run):
    """The film is close to six pyramids, whose twelve triangles have a known area."""
    area = run.size**2 * (1.2 * np.sqrt(2) + 2 * 1.2 * np.hypot(1, 1.2))
    assert 0.88 * area < run.result.lower_bound < area
    assert np.mean(run.result.soft.argmax(axis=0) != run.outward.argmax(axis=0)) < 0.25


def check_sparse_views(panels, run):
    for (truth, fbp, potts), share in [(panels[:3], 0.45), (panels[3:], 0.3)]:
        assert error(potts, truth) < share * error(fbp, truth)


def check_steps(panels, run):
    """The noise is about 0.3, and the smallest step is 1."""
    for axes in run.axes:
        assert np.mean(np.abs(axes.lines[1].get_ydata() - run.truth)) < 0.12


def check_stereo(panels, run):
    cheapest, *others = (np.mean(np.abs(one - run.truth)[run.known] > 1) for one in panels[2:])
    assert max(others) < cheapest / 2


def check_unknown_blur(panels, run):
    cases = [(panels[:2], run.photo, 0.9), (panels[3:5], run.lit, 0.6)]
    for (blurred, restored), scene, share in cases:
        truth = transform.resize_local_mean(scene, restored.shape)
        assert error(restored, truth) < share * error(transform.resize(blurred, truth.shape), truth)


def check_volume(panels, run):
    """So small a volume gains little over its slices."""
    _, noisy, by_slices, whole = (error(volume, run.truth) for volume in run.volumes.values())
    assert whole < min(0.45 * noisy, 1.15 * by_slices)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_example_draws_a_good_result(script, tmp_path, monkeypatch, request):
    request.addfinalizer(lambda: plt.close("all"))
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script), "--small", "--out", str(tmp_path)])
    run = SimpleNamespace(**runpy.run_path(str(script), run_name="__main__"))
    panels = [np.asarray(image.get_array()) for axes in plt.gcf().axes for image in axes.images]
    assert plt.imread(tmp_path / f"{script.stem}.png").std() > 0.05
    globals()[f"check_{script.stem}"](panels, run)


def test_gallery_shows_every_example():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    for script in EXAMPLES:
        assert f"(../examples/{script.name})" in gallery
        assert f"(images/{script.stem}." in gallery

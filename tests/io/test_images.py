import pickle

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image, ImageOps
from scipy.io import savemat

from ipotts import io
from tests.io.encoders import write_mat73, write_png


def noise(shape, dtype):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 1000, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype)


def assert_reads(path, expected, channel_axis=None, **options):
    image = io.read_image(path, **options)
    np.testing.assert_array_equal(image.values, expected, strict=True)
    assert image.channel_axis == channel_axis
    return image


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize("coding", ["none", "zlib", "lzw"])
def test_grey_tiff_keeps_every_bit(tmp_path, coding, dtype, order):
    path = tmp_path / "a.tif"
    layout = {"byteorder": order, "photometric": "minisblack", "rowsperstrip": 4}
    for shape in [(7, 9), (3, 7, 9)]:
        pixels = noise(shape, dtype)
        tifffile.imwrite(path, pixels, compression=coding, **layout)
        assert_reads(path, pixels)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("planes", ["contig", "separate"])
@pytest.mark.parametrize("tile", [None, (16, 16)])
@pytest.mark.parametrize("coding", ["none", "lzw"])
def test_colour_tiff_keeps_every_bit(tmp_path, coding, tile, planes, dtype, order):
    pixels = noise((7, 20, 3) if planes == "contig" else (3, 7, 20), dtype)
    layout = {"photometric": "rgb", "planarconfig": planes, "byteorder": order, "tile": tile}
    tifffile.imwrite(tmp_path / "a.tif", pixels, compression=coding, **layout)
    assert_reads(tmp_path / "a.tif", pixels, 2 if planes == "contig" else 0)


@pytest.mark.parametrize("compression", ["tiff_lzw", "tiff_adobe_deflate", "packbits"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_stack_that_libtiff_compressed(tmp_path, compression, dtype):
    pixels = noise((3, 90, 110), dtype) // 64 * 64  # repeats fill the table of codes
    first, *rest = map(Image.fromarray, pixels)
    first.save(tmp_path / "a.tif", compression=compression, save_all=True, append_images=rest)
    assert_reads(tmp_path / "a.tif", pixels)


def test_float_predictor_of_libtiff(tmp_path):
    pixels = noise((20, 30), "f4")
    Image.fromarray(pixels).save(tmp_path / "a.tif", compression="tiff_lzw", tiffinfo={317: 3})
    assert_reads(tmp_path / "a.tif", pixels)


@pytest.mark.parametrize("coding", ["none", "lzw"])
def test_white_as_zero_is_inverted(tmp_path, coding):
    pixels = noise((5, 6), "u1")
    tifffile.imwrite(tmp_path / "a.tif", pixels, compression=coding, photometric="miniswhite")
    assert_reads(tmp_path / "a.tif", 255 - pixels)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_inverting_look_up_table_leaves_measured_values_alone(tmp_path, dtype, kind):
    pixels = noise((5, 6), dtype)
    tifffile.imwrite(tmp_path / "a.tif", pixels, **{kind: True})
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        tiff.pages[0].tags["PhotometricInterpretation"].overwrite(0)
    assert_reads(tmp_path / "a.tif", pixels)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [((-32768, 1), np.int16([[-32768, 7232]])), ((-1000, 0.5), np.float32([[-1000, 19000]]))],
)
def test_values_are_calibrated_as_in_imagej(tmp_path, terms, expected):
    metadata = {"cf": 0, "c0": terms[0], "c1": terms[1]}
    tifffile.imwrite(tmp_path / "a.tif", np.uint16([[0, 40000]]), imagej=True, metadata=metadata)
    assert "calibration" in assert_reads(tmp_path / "a.tif", expected).notes[0]


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
def test_palette_stack_gives_the_colours_of_each_page(tmp_path, compression):
    colours, indices = noise((3, 4, 3), "u1"), noise((3, 5, 6), "u1") % 4
    pages = [Image.fromarray(page) for page in indices]
    for page, palette in zip(pages, colours, strict=True):
        page.putpalette(palette.tobytes())
    first, *rest = pages
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression=compression)
    assert_reads(tmp_path / "a.tif", np.stack([colours[z, indices[z]] for z in range(3)]), 3)


@pytest.mark.parametrize("step", [1, 257])
def test_stack_with_a_grey_palette_is_grey(tmp_path, step):
    indices, palette = noise((2, 5, 6), "u1"), np.tile(np.arange(256)[::-1] * step, (3, 1))
    tifffile.imwrite(tmp_path / "a.tif", indices, colormap=palette.astype("u2"))
    assert_reads(tmp_path / "a.tif", 255 - indices)


@pytest.mark.parametrize(
    "options", [{}, {"truncate": True}, {"imagej": True}, {"compression": "zlib"}]
)
def test_colour_stack(tmp_path, options):
    pixels = noise((4, 5, 6, 3), "u1")
    metadata = {"axes": "ZYXS"}
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", metadata=metadata, **options)
    assert assert_reads(tmp_path / "a.tif", pixels, 3).axes == "ZYXC"


def test_cmyk_stack_becomes_rgb(tmp_path):
    first, second = (Image.new("CMYK", (4, 5), ink) for ink in [(255, 0, 0, 0), (0, 255, 0, 0)])
    first.save(tmp_path / "a.tif", save_all=True, append_images=[second])
    assert io.read_image(tmp_path / "a.tif").values[:, 0, 0].tolist() == [
        [0, 255, 255],
        [255, 0, 255],
    ]


@pytest.mark.parametrize("top", [100, 255, 4095, 65535])
@pytest.mark.parametrize("kind", [2, 3, 5, 6])
def test_pgm_and_ppm_keep_their_numbers(tmp_path, kind, top):
    is_colour = kind in (3, 6)
    pixels = noise((4, 5, 3) if is_colour else (4, 5), "u1" if top < 256 else "u2") % top
    binary = pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()
    body = binary if kind > 3 else " ".join(map(str, pixels.ravel())).encode()
    path = tmp_path / ("a.ppm" if is_colour else "a.pgm")
    path.write_bytes(f"P{kind}\n# 2 cameras\n5 4\n{top}\n".encode() + body)
    assert_reads(path, pixels, 2 if is_colour else None)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match="cut short"):
        io.read_image(path)


@pytest.mark.parametrize(
    ("depth", "channels"), [(1, 1), (2, 1), (4, 1), (8, 1), (16, 1), (8, 3), (16, 3)]
)
def test_transparent_value_of_a_png_is_missing(tmp_path, depth, channels):
    pixels = np.repeat(np.arange(30).reshape(5, 6, 1) * 43 % 2**depth, channels, axis=2)
    write_png(tmp_path / "a.png", pixels, depth=depth, transparent=pixels[0, 1])
    write_png(tmp_path / "b.png", pixels, depth=depth)
    values, opaque = (io.read_image(tmp_path / name).values for name in ("a.png", "b.png"))
    np.testing.assert_array_equal(values.mask, np.squeeze(pixels == pixels[0, 1]))
    np.testing.assert_array_equal(values.compressed(), opaque[~values.mask])


def test_imagej_stack_gives_voxel_size_and_channels(tmp_path):
    pixels = noise((4, 2, 5, 6), "u2")
    metadata = {"axes": "ZCYX", "spacing": 2.0, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, resolution=(2, 2), metadata=metadata)
    assert assert_reads(tmp_path / "a.tif", pixels, 1).spacing == (2.0, 0.5, 0.5)


def test_pages_appended_one_by_one_are_a_stack(tmp_path):
    pixels = noise((3, 5, 6), "u2")
    for page in pixels:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert_reads(tmp_path / "a.tif", pixels)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_of_16_bits(tmp_path, channels):
    pixels = noise((5, 6, channels), "u2")
    if channels % 2 == 0:
        pixels[..., -1] = 65535
    write_png(tmp_path / "a.png", pixels)
    expected = (pixels[..., 0], None) if channels < 3 else (pixels[..., :3], 2)
    assert_reads(tmp_path / "a.png", *expected)


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.gif"])
def test_palette_gives_colours_and_not_indices(tmp_path, name):
    colours, indices = noise((4, 3), "u1"), noise((5, 6), "u1") % 4
    picture = Image.fromarray(indices)
    picture.putpalette(colours.tobytes())
    picture.save(tmp_path / name)
    assert_reads(tmp_path / name, colours[indices], 2)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_transparent_pixels_are_missing(tmp_path, name):
    pixels = noise((5, 6, 4), "u1")
    pixels[..., 3] = 255
    pixels[1, 2, 3] = 0
    Image.fromarray(pixels).save(tmp_path / name)
    values = io.read_image(tmp_path / name).values
    assert np.argwhere(values.mask.all(axis=2)).tolist() == [[1, 2]]
    np.testing.assert_array_equal(values[0], pixels[0, :, :3])


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
def test_cmyk_becomes_rgb(tmp_path, name):
    Image.new("CMYK", (8, 8), (255, 0, 0, 0)).save(tmp_path / name)
    values = io.read_image(tmp_path / name).values
    np.testing.assert_allclose(values, np.broadcast_to([0, 255, 255], (8, 8, 3)), atol=2)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, -1), (8, 1)])
def test_exif_orientation(tmp_path, name, orientation, turns):
    pixels = np.kron(noise((2, 3), "u1"), np.ones((8, 8), "u1"))
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(pixels).save(tmp_path / name, exif=exif)
    np.testing.assert_allclose(
        io.read_image(tmp_path / name).values, np.rot90(pixels, turns), atol=2
    )


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mode", ["RGB", "P"])
def test_tiff_is_turned_as_a_png_is(tmp_path, orientation, mode):
    exif = Image.Exif()
    exif[274] = orientation
    picture = Image.fromarray(noise((4, 6, 3), "u1")).convert(mode)
    for name in ("a.png", "a.tif"):
        picture.save(tmp_path / name, exif=exif)
    expected = ImageOps.exif_transpose(Image.open(tmp_path / "a.png")).convert("RGB")
    assert_reads(tmp_path / "a.tif", np.asarray(expected), 2)


def test_tiff_with_jpeg_inside_is_rgb(tmp_path):
    pixels = np.broadcast_to(np.uint8([200, 30, 90]), (16, 16, 3))
    tifffile.imwrite(tmp_path / "a.tif", pixels, compression="jpeg")
    np.testing.assert_allclose(io.read_image(tmp_path / "a.tif").values, pixels, atol=3)


def test_content_decides_and_not_the_extension(tmp_path):
    pixels = noise((5, 6), "u1")
    Image.fromarray(pixels).save(tmp_path / "a.JPG", format="PNG")
    assert_reads(tmp_path / "a.JPG", pixels)


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


CONTAINERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "v5.mat": savemat,
    "v73.mat": write_mat73,
    "a.h5": write_hdf5,
    "a.zarr": lambda path, arrays: zarr.save_group(path, **arrays),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_several_arrays_are_named_and_chosen(tmp_path, name):
    path, first, second = tmp_path / name, noise((4, 5, 6), "f8"), noise((7, 2), "f8")
    CONTAINERS[name](path, {"first": first, "second": second})
    with pytest.raises(ValueError, match=r"first \(4 x 5 x 6\), second \(7 x 2\)"):
        io.read_image(path)
    with pytest.raises(ValueError, match=r"no array 'third'.*first"):
        io.read_image(path, dataset="third")
    assert_reads(path, second, dataset="Second")
    stored = io.open_array(path, "first")
    for key in [2, (slice(None, None, -2), 1), (-1, slice(1, 4), slice(5, 0, -3)), slice(2, 2)]:
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(stored))[key], first[key])


def test_npy_in_fortran_order_and_big_endian(tmp_path):
    pixels = noise((4, 5), "f4")
    np.save(tmp_path / "a.npy", np.asfortranarray(pixels.astype(">f4")))
    assert_reads(tmp_path / "a.npy", pixels)


def test_folder_is_read_in_natural_order(tmp_path):
    for number in range(12):
        tifffile.imwrite(tmp_path / f"slice_{number}.TIF", np.full((4, 5), number, "u1"))
    (tmp_path / "._slice_1.tif").write_bytes(b"left by macOS")
    assert io.open_array(tmp_path)[:, 0, 0].tolist() == list(range(12))


def test_folder_keeps_what_its_files_say_of_missing_pixels(tmp_path):
    pixels = np.full((3, 4, 5, 2), 255, "u1")
    pixels[[0, 2], 1, [2, 3], 1] = 0
    for number, frame in enumerate(pixels):
        Image.fromarray(frame).save(tmp_path / f"{number}.png")
    image = io.read_image(tmp_path)
    np.testing.assert_array_equal(np.ma.getmaskarray(image.values), pixels[..., 1] == 0)
    assert "dropped the alpha channel" in image.notes


class Trap:
    """Unpickling it creates a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.pkl"])
def test_pickles_are_never_loaded(tmp_path, name):
    objects = np.array([Trap(tmp_path / "sprung")])
    with (tmp_path / name).open("wb") as file:
        {"a.npy": np.save, "a.npz": np.savez}.get(name, lambda f, a: pickle.dump(a, f))(
            file, objects
        )
    with pytest.raises(ValueError, match="never loaded"):
        io.read_image(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_header_that_claims_a_huge_size_is_refused_with_the_estimate(tmp_path):
    write_png(tmp_path / "a.png", np.zeros((1, 1, 1)), size=(2_000_000, 2_000_000))
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (10**7, 10**7), "f4", chunks=(8, 8))
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((4, 4), "u1"), compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(10**7)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"needs about [\d,.]+ GiB"):
            io.read_image(path)


@pytest.mark.parametrize(
    "suffix", [".png", ".jpg", ".tif", ".npy", ".npz", ".mat", ".h5", ".mrc", ".nii", ".nii.gz"]
)
@pytest.mark.parametrize("share", [0, 0.02, 0.6])
def test_file_that_is_cut_short_is_named(tmp_path, suffix, share):
    path = tmp_path / f"cut{suffix}"
    io.write_array(path, noise((60, 70) if suffix in (".png", ".jpg") else (4, 60, 70), "u1"))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=path.name):
        io.read_image(path)


def test_complex_values_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((3, 4), complex))
    with pytest.raises(ValueError, match="complex"):
        io.read_image(tmp_path / "a.npy")

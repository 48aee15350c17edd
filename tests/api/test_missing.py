"""What another library calls missing is missing here."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ipotts
from ipotts.operators import Blur

GAP = np.arange(8) == 2
TRACE = np.ma.array([1.0, 1, 99, 1, 5, 5, 5, 5], mask=GAP)
CLEAN = [1, 1, 1, 1, 5, 5, 5, 5]


def nullable(dtype):
    return lambda values: pd.Series(values.tolist(), dtype=dtype)


KINDS = {
    "dask": lambda values: da.from_array(values, chunks=3, asarray=False),
    "pandas floats": nullable("Float64"),
    "pandas integers": nullable("Int32"),
    "pandas NaN": nullable("float64"),
    "pandas array": lambda values: nullable("Float64")(values).array,
    "xarray": xr.DataArray,
    "xarray on dask": lambda values: xr.DataArray(values).chunk(3),
    "list": list,
}
every = pytest.mark.parametrize("convert", KINDS.values(), ids=KINDS)


@every
def test_missing_data_are_left_out(convert):
    result = ipotts.segment(convert(TRACE), 0.5)
    assert result.image.tolist() == CLEAN and np.isnan(result.data).tolist() == GAP.tolist()
    assert ipotts.energy(CLEAN, convert(TRACE), 0.5) == 0.5


@every
def test_a_missing_weight_is_zero(convert):
    weights = convert(np.ma.array(np.ones(8), mask=GAP))
    assert ipotts.segment(TRACE.data, 0.5, weights=weights).image.tolist() == CLEAN


@every
def test_missing_data_behind_an_operator(convert):
    blur = Blur(8, [1, 2, 1])
    data = np.ma.array(blur(CLEAN) + 99 * GAP, mask=GAP)
    np.testing.assert_allclose(ipotts.reconstruct(convert(data), blur, 0.5).image, CLEAN, atol=1e-5)


def test_a_frame_has_channels_and_keeps_single_precision():
    frame = pd.DataFrame({"a": nullable("Float32")(TRACE), "b": np.float32(CLEAN)})
    image = ipotts.segment(frame, 0.5, channel_axis=1).image
    assert image.T.tolist() == [CLEAN, CLEAN] and image.dtype == np.float32


@pytest.mark.parametrize("convert", [KINDS["dask"], xr.DataArray, list, pd.DataFrame])
def test_convex_segment_leaves_them_out_too(convert):
    result = ipotts.convex.segment(convert(np.ma.stack([TRACE] * 3)), 2, 0.1)
    assert result.means.tolist() == [1, 5]


def test_a_column_of_text_is_refused():
    with pytest.raises(TypeError, match="real numbers"):
        ipotts.segment(pd.DataFrame({"a": [1.0, 2.0], "b": ["x", "y"]}), 1)

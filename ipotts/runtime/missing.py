"""Other libraries' arrays as NumPy's, with what each library calls missing under a mask."""

import sys
from typing import Any

import numpy as np

from ipotts.runtime.arrays import Array, on_device


def as_array(values: Any) -> Array:
    """A NumPy array, which is masked if values are missing. A CuPy array stays what it is.

    Missing are the masked entries of NumPy and Dask arrays, also inside lists, and those for which
    pandas' `isna` or xarray's `isnull` holds.
    """
    if isinstance(values, np.ndarray) or on_device(values):
        return values
    if _is_from("xarray", values, "DataArray", "Variable"):
        return _nan_masked(as_array(values.data))
    if hasattr(values, "__dask_graph__") and hasattr(values, "compute"):
        return as_array(values.compute())
    if _is_from("pandas", values, "Series", "DataFrame", "Index") or _is_from(
        "pandas.api.extensions", values, "ExtensionArray"
    ):
        return _from_pandas(values)
    if isinstance(values, list | tuple) and not all(
        issubclass(kind, int | float | np.generic) for kind in set(map(type, values))
    ):
        parts = [as_array(part) for part in values]
        return np.ma.stack(parts) if any(map(np.ma.is_masked, parts)) else np.array(parts)
    return np.asanyarray(values)


def _is_from(module: str, values: Any, *classes: str) -> bool:
    """Never imports the module: a user who has its arrays has done so."""
    return isinstance(values, tuple(getattr(sys.modules.get(module), c, ()) for c in classes))


def _from_pandas(values: Any) -> np.ndarray:
    types = list(values.dtypes) if values.ndim == 2 else [values.dtype]
    if not all(kind.kind in "biuf" for kind in types):
        return np.asarray(values)
    is_single = all(kind.kind == "f" and kind.itemsize <= 4 for kind in types)
    return _nan_masked(
        values.astype("Float64").to_numpy("f4" if is_single else "f8", na_value=np.nan)
    )


def _nan_masked(array: Array) -> Array:
    if on_device(array) or array.dtype.kind not in "fc" or not np.isnan(array).any():
        return array
    return np.ma.array(array, mask=np.isnan(np.ma.getdata(array)))

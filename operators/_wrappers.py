"""Other libraries' operators behind our interface."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ipotts.operators._base import Operator
from ipotts.operators._sampling import Reshape
from ipotts.runtime.arrays import Map
from ipotts.runtime.checks import Shape, as_floats, as_shape


class _LinearOperator(Protocol):
    @property
    def matvec(self) -> Callable[..., Any]: ...


class _SparseMatrix(Protocol):
    @property
    def tocsr(self) -> Callable[..., Any]: ...


OperatorLike: TypeAlias = Operator | ArrayLike | _SparseMatrix | _LinearOperator | Sequence[Map]
"""What `as_operator` takes."""


class _Functions(Operator):
    """A pair of foreign functions. They get a copy in double precision, which all accept."""

    def __init__(self, forward: Map, adjoint: Map, shape: Shape) -> None:
        self._functions = forward, adjoint
        self.domain_shape = shape
        sample = as_floats(forward(np.ones(shape)), "the operator's output", allow_complex=True)
        self.range_shape = as_shape(sample.shape, "the shape of the operator's output")
        self.is_complex = np.iscomplexobj(sample)

    def _forward(self, image: np.ndarray) -> np.ndarray:
        dtype = np.result_type(image, np.complex64) if self.is_complex else image.dtype
        return np.array(self._functions[0](image.astype(np.float64)), dtype)

    def _adjoint(self, data: np.ndarray) -> np.ndarray:
        image = np.real(self._functions[1](data.astype(complex if self.is_complex else float)))
        if image.size != prod(self.domain_shape) or (
            image.ndim > 1 and image.shape != self.domain_shape
        ):
            raise ValueError(f"the adjoint returned shape {image.shape}, not {self.domain_shape}")
        return np.array(image, data.real.dtype).reshape(self.domain_shape)


class _Flat:
    """The two maps of a matrix, or of an operator on flat vectors, on shaped arrays."""

    def __init__(self, source: Any, range_shape: Shape) -> None:
        from scipy.sparse.linalg import aslinearoperator

        self._linear = source if hasattr(source, "rmatvec") else aslinearoperator(source)
        self._source, self._range_shape = source, range_shape

    def __reduce__(self) -> tuple[Any, ...]:
        return _Flat, (self._source, self._range_shape)  # SciPy keeps a transposed copy once used

    def forward(self, image: np.ndarray) -> np.ndarray:
        return np.asarray(self._linear.matvec(image.ravel())).reshape(self._range_shape)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        try:
            return np.asarray(self._linear.rmatvec(data.ravel())).ravel()
        except NotImplementedError:
            raise ValueError("the operator has no adjoint; give it an rmatvec") from None


class _Matrix(_Functions):
    def __init__(self, matrix: Any, shape: Shape) -> None:
        maps = _Flat(matrix, matrix.shape[:1])
        super().__init__(maps.forward, maps.adjoint, shape)
        self._matrix = matrix

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return ((abs(self._matrix) ** 2).T @ weights).reshape(self.domain_shape)


def as_operator(operator: OperatorLike, shape: int | Sequence[int] | None = None) -> Operator:
    """Wrap a matrix, a SciPy or PyLops `LinearOperator`, or a pair of functions.

    Args:
        operator: A dense or sparse matrix or a `LinearOperator`, which acts on the image
            flattened in C order; `(forward, adjoint)`, which act on shaped arrays; or an
            `Operator`, which is returned as it is.
        shape: The image's shape. Functions need it. A PyLops operator knows its own, and
            other flat operators act on a 1D signal without it.

    Examples:
        >>> import numpy as np
        >>> as_operator(np.ones((5, 12)), shape=(3, 4))
        Matrix((3, 4) -> (5,))
    """
    return _wrapped(operator, None if shape is None else as_shape(shape))


def _wrapped(operator: Any, shape: Shape | None) -> Operator:
    from scipy import sparse

    if isinstance(operator, Operator):
        if shape not in (None, operator.domain_shape):
            if operator.domain_shape != (prod(shape),):
                raise ValueError(f"shape is {shape}, but the operator is {operator!r}")
            return operator @ Reshape(shape, operator.domain_shape)
        return operator
    if isinstance(operator, tuple | list) and len(operator) == 2 and all(map(callable, operator)):
        if shape is None:
            raise ValueError("a pair of functions needs shape, the shape of the image")
        return _Functions(operator[0], operator[1], shape)
    if hasattr(operator, "matvec"):
        maps = _Flat(operator, as_shape(getattr(operator, "dimsd", operator.shape[0])))
        return _Functions(maps.forward, maps.adjoint, _domain(operator, shape))
    if not (sparse.issparse(operator) or isinstance(operator, np.ndarray | list)):
        raise TypeError(
            "operator must be an Operator, a matrix, a LinearOperator or a pair of functions "
            f"(forward, adjoint), got {type(operator).__name__}"
        )
    if sparse.issparse(operator):
        matrix = sparse.csr_array(operator, dtype=np.result_type(operator.dtype, np.float32))
        entries = matrix.data
    else:
        matrix = entries = as_floats(operator, "operator", allow_complex=True)
    as_shape(matrix.shape, "the shape of a matrix", ndim=[2])
    if not np.isfinite(entries).all():
        raise ValueError("the matrix holds NaN or infinite entries")
    return _Matrix(matrix, _domain(matrix, shape))


def _domain(flat: Any, shape: Shape | None) -> Shape:
    columns = flat.shape[1]
    shape = shape or as_shape(getattr(flat, "dims", columns))
    if prod(shape) != columns:
        raise ValueError(f"shape {shape} has {prod(shape)} pixels, the operator {columns} columns")
    return shape

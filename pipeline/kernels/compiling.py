"""How numerical code is compiled and run."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from numba import njit
from threadpoolctl import ThreadpoolController

kernel = njit(cache=True, nogil=True, error_model="numpy")
fast_kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath=True)  # may reorder sums
inlined = njit(forceinline=True, error_model="numpy", _nrt=False)  # and so cannot allocate


def one_blas_thread() -> AbstractContextManager[Any]:
    """On small matrices, threads only wait for each other."""
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # its BLAS is the one that the kernels call

    return ThreadpoolController().select(user_api="blas")

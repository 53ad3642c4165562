"""A sparse matrix that can be stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pitwise_core.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Sparse:
    """A matrix in compressed rows, as plain arrays that kernels and artifacts take."""

    start: IntArray  # int64
    index: IntArray  # int32
    value: FloatArray
    width: int

    @classmethod
    def of(cls, matrix: Any) -> "Sparse":
        """From a dense array or any scipy matrix."""
        csr = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        csr.sum_duplicates()
        csr.eliminate_zeros()
        return cls(csr.indptr.astype(np.int64), csr.indices.astype(np.int32), csr.data, csr.shape[1])

    def csr(self) -> Any:
        return sparse.csr_array((self.value, self.index, self.start), shape=(len(self.start) - 1, self.width))

"""What every fitted model can do with its spectrum and bases."""

import os
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fmca.core import dependence
from fmca.core.decomposition import Bases, Decomposition
from fmca.errors import InputError
from fmca.hardware.machine import memory_bytes
from fmca.storage import models, storable, stored_name
from fmca.tables.arrays import Array, TableLike
from fmca.tables.columns import require_same_length
from fmca.tables.containers import check_alignment
from fmca.tables.encoding import Encoder

storable(Bases)
storable(Decomposition)


class SpectralModel:
    """A spectrum and two sets of bases. A subclass says how rows become bases."""

    spectrum_: Array
    _as_is = False  # Whether the user has said that the rows are just as they seem.

    def _f_hat(self, X: Any) -> Tensor:
        raise NotImplementedError

    def _g_hat(self, U: Any) -> Tensor:
        raise NotImplementedError

    def _column_names(self) -> list[str] | None:
        """The names of X's columns, if it had any."""
        encoder = self._encoder()
        return encoder.names if encoder else None

    def _encoder(self) -> Encoder | None:
        """What encodes X, if it is a table."""
        return None

    def _given_encoder(self) -> Encoder | None:
        """What encodes the given columns, if the model needs any."""
        return None

    def _image_shape(self) -> list[int] | None:
        """(channels, height, width), if X is images."""
        return None

    def _reads_arrays(self) -> bool:
        """Whether X is signals, or images that no picture file can stand for."""
        return False

    def _both(self, X: Any, U: Any) -> tuple[Tensor, Tensor]:
        self._check_alignment(X=X, U=U)
        f_hat, g_hat = self._f_hat(X), self._g_hat(U)
        require_same_length(len(f_hat), len(g_hat))
        return f_hat, g_hat

    def _check_alignment(self, **sides: Any) -> None:
        if not self._as_is:
            check_alignment(**sides)

    def _spectrum(self) -> Tensor:
        return torch.tensor(self.spectrum_)

    @property
    def tsd_(self) -> float:
        """The total statistical dependence, -1/2 Σ log(1 - λᵢ) over i ≥ 2."""
        return dependence.total_dependence(self._spectrum()).item()

    @property
    def max_correlation_(self) -> float:
        """Rényi's maximal correlation, √λ₂."""
        return float(np.sqrt(self.spectrum_[1:2].sum()))

    def transform(self, X: TableLike, U: TableLike | None = None) -> Any:
        """The values of the bases: the functions of each side that carry the dependence.

        Args:
            X: rows, or images, like the fitted ones.
            U: as many rows of the other side, if its bases are wanted too.

        Returns:
            f̂(X), an array of (rows, components) whose column 0 is the constant 1; with ``U``,
            the pair (f̂(X), ĝ(U)).
        """
        if U is None:
            return self._f_hat(X).numpy()
        return tuple(bases.numpy() for bases in self._both(X, U))

    def cdr(self, X: TableLike, X2: TableLike | None = None) -> Array:
        """The cross density ratio Σ λᵢ f̂ᵢ(x) f̂ᵢ(x'): how alike two x are in what they say of u.

        Args:
            X: n rows like the fitted ones.
            X2: m more of the same side; by default ``X`` again.

        Returns:
            An array of (n, m). It is 1 everywhere for independent sides.

        Example:
            >>> from fmca import FMCA
            >>> x = np.random.default_rng(0).permutation(400) % 4
            >>> abs(FMCA().fit(x, x % 2).cdr([0], [1, 2]).round(1))  # 0 is like 2, and not like 1.
            array([[0., 2.]])
        """
        f_hat = self._f_hat(X)
        other = f_hat if X2 is None else self._f_hat(X2)
        return self._cdr_of(f_hat, other)

    def cdr_u(self, U: TableLike, U2: TableLike | None = None) -> Array:
        """The cross density ratio on u's side, Σ λᵢ ĝᵢ(u) ĝᵢ(u'): how alike two u are about x.

        Args:
            U: n rows like the fitted ones of the second side.
            U2: m more of that side; by default ``U`` again.

        Returns:
            An array of (n, m). It is 1 everywhere for independent sides.

        Example:
            >>> from fmca import FMCA
            >>> u = np.random.default_rng(0).permutation(400) % 4
            >>> abs(FMCA().fit(u % 2, u).cdr_u([0], [1, 2]).round(1))
            array([[0., 2.]])
        """
        g_hat = self._g_hat(U)
        other = g_hat if U2 is None else self._g_hat(U2)
        return self._cdr_of(g_hat, other)

    def _cdr_of(self, rows: Tensor, columns: Tensor) -> Array:
        needed = len(rows) * len(columns) * rows.element_size()
        if needed > memory_bytes():
            raise InputError(
                f"a CDR of {len(rows):,} by {len(columns):,} rows takes {needed / 1e9:,.0f} GB, "
                "which is more than this machine has. Ask for a block of rows at a time, as in "
                "cdr(X[:1000], X)."
            )
        return dependence.cross_density_ratio(self._spectrum(), rows, columns).numpy()

    def density_ratio(self, X: TableLike, U: TableLike) -> Array:
        """p(x, u) / p(x)p(u): how much likelier each pairing is than under independence.

        Args:
            X: rows like the fitted ones.
            U: as many rows of the other side.

        Returns:
            An array of (rows,). It is a truncated series, so it can dip below 0.

        Example:
            >>> from fmca import FMCA
            >>> x = np.random.default_rng(0).permutation(400) % 4
            >>> abs(FMCA().fit(x, x % 2).density_ratio([3, 3], [1, 0]).round(1))
            array([2., 0.])
        """
        f_hat, g_hat = self._both(X, U)
        return dependence.density_ratio(self._spectrum(), f_hat, g_hat).numpy()

    def score(
        self, X: TableLike, y: TableLike | None = None, *, U: TableLike | None = None
    ) -> float:
        """How well the fitted density ratio r describes these rows.

        Args:
            X: at least two rows like the fitted ones.
            y: as many rows of the other side. scikit-learn calls it ``y``.
            U: another name for ``y``.

        Returns:
            2 E_joint[r] - E_product[r²]. Higher is better, and assuming independence scores 1.
        """
        f_hat, g_hat = self._both(X, y if U is None else U)
        known = ~(f_hat[:, 0].isnan() | g_hat[:, 0].isnan())  # A series starts without a past.
        if known.sum() < 2:
            raise InputError("a score compares paired with unpaired rows. Give at least 2 rows.")
        return dependence.ratio_score(self._spectrum(), f_hat[known], g_hat[known]).item()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which ``fmca.load`` opens; see there for an example.

        Args:
            path: the file. One that is there is replaced only once the new one is whole.
        """
        self._spectrum()
        models.save(path, {"model": stored_name(type(self)), "attributes": self._stored()})

    def _stored(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if not name.startswith("_sklearn")
        }

    def _restore(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)

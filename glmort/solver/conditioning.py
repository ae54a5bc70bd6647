"""Well-conditioned columns for the solver, whatever scale the formula was typed on.

With raw years, ``age * year`` gives columns so alike that the information matrix loses twelve
digits. So the numeric columns that multiply the same factor (or none) are merged into one block
and made orthonormal. The solver works on *working* coefficients of those columns; users see the
*typed* ones. The two are a small triangular matrix apart.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import sqrt

import numpy as np
from scipy.linalg import blas

from glmort.arrays import Floats
from glmort.solver.blocks import CHUNK_ROWS, Block, Matrix, Rotated, consecutive_slices
from glmort.solver.bundles import MANY_ROWS, bundle, bundled

# A column is aliased when the earlier ones leave less than this share of its length, as in R's glm.
_ALIASED = 1e-11
# Any invertible mixing gives the same fit, so a sample of rows is enough to choose it.
_SAMPLE_ROWS = 8_192


class Conditioning:
    """The working columns of some blocks, and the way between the two kinds of coefficient.

    A block whose position is in `given` stays alone, and is turned by that rotation unless it is
    None or the block has one of its own.
    Coefficients beyond those of the blocks keep their place, and are turned as `beyond` says.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        n_rows: int,
        given: Mapping[int, Floats | None],
        beyond: Sequence[tuple[slice, Floats]] = (),
    ) -> None:
        groups = _groups(blocks, n_rows, given)
        typed = consecutive_slices([block.size for block in blocks])
        order = [typed[each] for group in groups for each in group]
        self._order = None if order == typed else np.r_[*order]
        merged, mixings = [], []
        for group in groups:
            members, mixing = [blocks[position] for position in group], None
            if group[0] in given:
                mixing = given[group[0]]
                block = rotated(members[0], mixing)
                mixing = block.rotation if isinstance(block, Rotated) else mixing
            elif len(group) == 1 and members[0].width == 1:
                block = members[0]
            elif members[0].codes is members[-1].codes:
                block, mixing = _orthonormal(members, n_rows)
            else:
                block = bundle(members)
            merged.append(block)
            mixings.append(mixing)
        self.matrix = Matrix(merged, n_rows)
        placed = zip(self.matrix.slices, mixings, strict=True)
        self._mixings = [(columns, mixing) for columns, mixing in placed if mixing is not None]
        self._mixings += beyond
        own = zip(self.matrix.slices, groups, strict=True)
        self._rotated = [at for at, group in own if group[0] in given] + [at for at, _ in beyond]

    def typed(self, working: Floats) -> Floats:
        """Typed coefficients from working ones: a vector, or a matrix with a row for each."""
        mixed = working.copy()
        for columns, mixing in self._mixings:
            mixed[columns] = _mix(mixing, working[columns])
        if self._order is not None:
            mixed[self._order] = mixed[: len(self._order)].copy()
        return mixed

    def working(self, typed: Floats) -> Floats:
        """The inverse of `typed`."""
        result = self.reordered(typed)
        for columns, mixing in self._mixings:
            part = result[columns]
            if columns in self._rotated:
                result[columns] = _mix(mixing.T, part)
            else:
                solved = blas.dtrsm(1.0, mixing, part.reshape(len(mixing), -1))
                result[columns] = solved.reshape(part.shape)
        return result

    def working_forms(self, forms: Floats) -> Floats:
        """Linear forms of typed coefficients, one a column, as forms of working ones."""
        result = self.reordered(forms)
        for columns, mixing in self._mixings:
            result[columns] = _mix(mixing.T, result[columns])
        return result

    def reordered(self, typed: Floats) -> Floats:
        """Anything with an entry per typed coefficient, in the working order."""
        result = typed.copy()
        if self._order is not None:
            result[: len(self._order)] = typed[self._order]
        return result


def rotated(block: Block, rotation: Floats | None) -> Block:
    """A block with its numeric columns mixed or, by a larger matrix, all its columns."""
    if rotation is None:
        return block
    if len(rotation) == block.width:
        return replace(block, values=rotation.T @ block.values)
    return Rotated(block.codes, block.levels, block.values, rotation, run=block.run)


def _groups(blocks: Sequence[Block], n_rows: int, apart: Collection[int]) -> list[list[int]]:
    """The positions of the blocks to merge: those on one factor, and bundles of plain factors."""
    by_factor: dict[object, list[int]] = {}
    for position, block in enumerate(blocks):
        key = ("alone", position) if position in apart else id(block.codes)
        by_factor.setdefault(key, []).append(position)
    groups = list(by_factor.values())
    if n_rows < MANY_ROWS:
        return groups
    single = (group[0] for group in groups if len(group) == 1 and group[0] not in apart)
    plain = {position: blocks[position] for position in single if blocks[position].values is None}
    others = [group for group in groups if group[0] not in plain]
    return others + bundled(plain, n_rows, all(blocks[group[0]].codes is None for group in others))


def _mix(mixing: Floats, part: Floats) -> Floats:
    return (mixing @ part.reshape(len(mixing), -1)).reshape(part.shape)


def _orthonormal(blocks: Sequence[Block], n_rows: int) -> tuple[Block, Floats]:
    ones = np.broadcast_to(1.0, (1, n_rows))
    parts = [ones if block.values is None else block.values for block in blocks]
    stride = max(1, n_rows // _SAMPLE_ROWS)
    mixing, suspects = _gram_schmidt(np.concatenate([part[:, ::stride] for part in parts]))
    values = np.empty((len(mixing), n_rows))
    for start in range(0, n_rows, CHUNK_ROWS):
        rows = slice(start, start + CHUNK_ROWS)
        values[:, rows] = mixing.T @ np.concatenate([part[:, rows] for part in parts])
    columns = [column for part in parts for column in part]
    for j in suspects:
        if np.linalg.norm(values[j]) <= _ALIASED * np.linalg.norm(columns[j]):
            values[j] = 0
    return Block(blocks[0].codes, blocks[0].levels, values, run=blocks[0].run), mixing


def _gram_schmidt(columns: Floats) -> tuple[Floats, list[int]]:
    """The triangular mixing that makes the rows of `columns` orthonormal, and those it cannot."""
    count, n_rows = columns.shape
    basis, mixing, suspects = np.zeros_like(columns), np.eye(count), []
    for j, column in enumerate(columns):
        rest = column
        for _ in range(2 if j else 0):  # The second pass removes the rounding error of the first.
            shares = basis[:j] @ rest / n_rows
            rest = rest - shares @ basis[:j]
            mixing[:, j] -= mixing[:, :j] @ shares
        length = sqrt(rest @ rest)
        if length <= _ALIASED * sqrt(column @ column):
            suspects.append(j)
        else:
            basis[j] = rest * (sqrt(n_rows) / length)
            mixing[:, j] *= sqrt(n_rows) / length
    return mixing, suspects

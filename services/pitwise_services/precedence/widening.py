"""Making the pushbacks between nested pits connected and wide enough to work in.

Masks are [z, y, x] boxes around the final pit. A block is wide if it lies in a template, a rectangle on
one bench that holds only its own pushback and air. The final pit is never changed, so the teeth of its
wall that fit no template stay narrow.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pitwise._arrays import BoolArray, FloatArray, IntArray
from pitwise_services.precedence.cones import pass_up, spread

_MENDING_ROUNDS = 12


@dataclass(frozen=True)
class Template:
    across: int  # Cells along x.
    along: int

    def halved(self) -> "Template":
        return Template((self.across + 1) // 2, (self.along + 1) // 2)

    def gather(self, join: np.ufunc, cells: np.ndarray) -> np.ndarray:
        """Per template, known by its lowest corner: its cells joined."""
        ny, nx = cells.shape[-2] - self.along + 1, cells.shape[-1] - self.across + 1
        rows = join.reduce([cells[..., dy : dy + ny, :] for dy in range(self.along)])
        return np.asarray(join.reduce([rows[..., dx : dx + nx] for dx in range(self.across)]))

    def scatter(self, join: np.ufunc, templates: np.ndarray) -> np.ndarray:
        """Per cell: the templates that hold it, joined."""
        *benches, ny, nx = templates.shape
        padded = np.zeros((*benches, ny + 2 * self.along - 2, nx + 2 * self.across - 2), templates.dtype)
        padded[..., self.along - 1 : self.along - 1 + ny, self.across - 1 : self.across - 1 + nx] = templates
        return self.gather(join, padded)

    def wide(self, cells: BoolArray, air: BoolArray) -> BoolArray:
        return np.asarray(cells & self.scatter(np.logical_or, self.gather(np.logical_and, cells | air)))

    def widened(self, cells: BoolArray, room: BoolArray, air: BoolArray) -> BoolArray:
        """Add, for each narrow cell, the fullest templates that hold it and fit in the room."""
        narrow = cells & ~self.wide(cells, air)
        if not narrow.any():
            return cells
        fill = self.gather(np.add, (cells | air).astype(np.int32)) * self.gather(np.logical_and, room | air)
        wanted = np.where(narrow, self.scatter(np.maximum, fill), np.iinfo(np.int32).max)
        chosen = (fill > 0) & (self.gather(np.minimum, wanted) == fill)
        return np.asarray(cells | (self.scatter(np.logical_or, chosen) & room))


class Widener:
    def __init__(
        self, pit: BoolArray, air: BoolArray, tonnes: FloatArray, pattern: IntArray, template: Template
    ) -> None:
        """`pattern` guides the shapes; the caller closes the result under the true slopes."""
        self._pit, self._air, self._tonnes = pit, air, tonnes
        self._pattern, self.template = pattern, template
        self._separate_pit, self._pits = ndimage.label(pit)

    def pushbacks(
        self, targets: Sequence[BoolArray], absorbing: Template, widening: Template
    ) -> list[BoolArray]:
        """Nested pits near the targets, ending with the final pit.

        From the outside in: where a ring is narrower than `absorbing` it goes to the pit within, and where
        it is then still narrower than `widening` it takes room from that pit.
        """
        pits = [self._pit]
        for target in reversed(targets):
            outer = pits[0]
            inner = self._grown(self._main_parts(target & outer), outer, absorbing, widening)
            pits.insert(0, self._joined(inner, outer, widening))
        return pits

    def narrow(self, pushback: BoolArray) -> BoolArray:
        return pushback & ~self.template.wide(pushback, self._air)

    def detached(self, pushback: BoolArray) -> BoolArray:
        return pushback & ~self._main_parts(pushback)

    def _grown(
        self, inner: BoolArray, outer: BoolArray, absorbing: Template, widening: Template
    ) -> BoolArray:
        """From the bottom up, the inner pit fills out its own teeth and takes the ring's slivers."""
        inner = inner.copy()
        # A tooth of the outer wall is no sliver: taking it would pull in its whole cone.
        roomy = absorbing.wide(outer, self._air)
        for z in range(len(inner)):
            if inner[z].any():
                bench = widening.widened(inner[z] & outer[z], outer[z], self._air[z])
                inner[z] |= bench | (roomy[z] & ~absorbing.wide(outer[z] & ~bench, self._air[z]))
                pass_up(inner, z, self._pattern)
        return inner & outer

    def _joined(self, inner: BoolArray, outer: BoolArray, widening: Template) -> BoolArray:
        """The inner pit, changed until the ring around it is one wide body."""
        for _ in range(_MENDING_ROUNDS):
            inner = self._one_body(self._shrunk(inner, outer, widening), outer)
            strays = self.detached(outer & ~inner)
            if not strays.any():
                return inner
            under_body = outer & ~inner & ~strays
            spread(under_body[::-1, ::-1, ::-1], self._pattern)
            # A stray that needs the body would drag its cone inward, so it grows towards the body instead.
            inner = (inner | strays) & ~ndimage.binary_dilation(strays & under_body)
        return self._shrunk(inner, outer, widening)

    def _one_body(self, inner: BoolArray, outer: BoolArray) -> BoolArray:
        """The pit's main body. A knoll that it needs across the air is joined to it, not dropped."""
        body = self._main_parts(inner)
        if body is inner:
            return inner
        spread(body, self._pattern)
        for _ in range(_MENDING_ROUNDS):
            knolls = self.detached(body & outer)
            if not knolls.any():
                break
            body |= ndimage.binary_dilation(knolls) & outer
            spread(body, self._pattern)
        return body & outer

    def _shrunk(self, inner: BoolArray, outer: BoolArray, widening: Template) -> BoolArray:
        """From the top down, the ring widens its slivers and takes what lies beneath them."""
        ring = outer & ~inner
        for z in reversed(range(len(ring))):
            ring[z] |= widening.widened(ring[z] & outer[z], outer[z], self._air[z])
            pass_up(ring[::-1, ::-1, ::-1], len(ring) - 1 - z, self._pattern)
        return outer & ~ring

    def _main_parts(self, cells: BoolArray) -> BoolArray:
        """Within each separate pit, the heaviest part whose cells join face to face."""
        part, count = ndimage.label(cells)
        if count < 2:
            return cells
        pit = np.zeros(count + 1, int)
        pit[part[cells]] = self._separate_pit[cells]
        order = np.argsort(np.bincount(part[cells], self._tonnes[cells], count + 1), kind="stable")
        main = np.zeros(self._pits + 1, int)
        main[pit[order]] = order
        return np.asarray(cells & (main[pit] == np.arange(count + 1))[part])

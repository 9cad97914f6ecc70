"""A named run, as the figures in experiments/ list them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Run:
    """A run that a figure needs.

    Attributes:
        name: of its folder.
        overrides: Hydra's.
        laptop: more of them, which fit the run to a laptop. The paper's budget leaves them out.
    """

    name: str
    overrides: str
    laptop: str = ""

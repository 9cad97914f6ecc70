"""The LightningModules, one for each variant of FMCA, and the LightningDataModule of a run."""

from fmca.modules.base import FMCAModule
from fmca.modules.batches import PairDataModule
from fmca.modules.variants import (
    ClassModule,
    FactorialModule,
    MaximalModule,
    PairedModule,
    PatchModule,
    SoftModule,
)

__all__ = [
    "ClassModule",
    "FMCAModule",
    "FactorialModule",
    "MaximalModule",
    "PairDataModule",
    "PairedModule",
    "PatchModule",
    "SoftModule",
]

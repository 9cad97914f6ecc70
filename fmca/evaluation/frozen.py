"""Computing a frozen backbone's features once, where every step would give the same."""

import logging
from dataclasses import replace

import torch
from torch import nn

from fmca.data.base import Rows
from fmca.evaluation.base import Trained
from fmca.networks.backbone import TimmNetwork
from fmca.references.paired import Same

log = logging.getLogger(__name__)


def reuse_frozen_features(trained: Trained) -> None:
    """Put the features in the images' place in the data. ``trained.images`` keeps the images."""
    f, g, pairs = trained.module.f, trained.module.g, trained.pairs
    if not isinstance(f, TimmNetwork) or not f.backbone.frozen:
        return
    shared = isinstance(pairs.reference, Same)  # Then g, or a decoder, is given the features too.
    if not pairs.reference.ignores_pixels or (shared and not _reads_the_features_of(f, g)):
        log.info("This reference process needs the images, so the backbone runs at every step.")
        return

    def encoded(rows: Rows) -> Rows:
        return replace(rows, x=trained.encode(f.backbone, rows.x).float()) if len(rows) else rows

    data = pairs.data
    log.info("Computing the features of %d images", len(data.train) + len(data.test))
    pairs.data = replace(data, train=encoded(data.train), test=encoded(data.test))
    sample = pairs.sample()[0]
    for module in (trained.module, trained.untrained):
        for network in (module.f, module.g) if shared else (module.f,):
            assert isinstance(network, TimmNetwork)
            network.cpu().calibrate(sample)
    trained.module.train()


def _reads_the_features_of(f: TimmNetwork, g: nn.Module) -> bool:
    if g is f or not isinstance(g, TimmNetwork) or g.arguments["size"] != f.arguments["size"]:
        return False
    ours, theirs = f.backbone.state_dict(), g.backbone.state_dict()
    alike = g.backbone.frozen and ours.keys() == theirs.keys()
    return alike and all(torch.equal(ours[name], theirs[name]) for name in ours)

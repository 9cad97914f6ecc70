"""Seeded training that leaves torch's global generator to the rest of the program."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

_GLOBAL = threading.RLock()


class DrawingFrom(TorchFunctionMode):
    """In this block and this thread alone, new layers take their weights from a generator."""

    def __init__(self, generator: torch.Generator) -> None:
        super().__init__()
        self.generator = generator

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: Any,
        args: Sequence[Any] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        kwargs = kwargs or {}
        if "generator" in kwargs:  # As in every function of torch.nn.init.
            kwargs = kwargs | {"generator": self.generator}
        return func(*args, **kwargs)


@contextlib.contextmanager
def borrowing_the_global_generator(seed: int) -> Iterator[None]:
    """For a user's modules, as dropout can be given no other generator. Threads take turns."""
    with _GLOBAL, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)  # torch.manual_seed would reach the GPUs too.
        yield


@contextlib.contextmanager
def borrowing_its_generator(device: torch.device, seed: int) -> Iterator[None]:
    """The same for a GPU's generator, within that block."""
    if device.type == "cpu":
        yield
        return
    with torch.random.fork_rng([device.index or 0], device_type=device.type):
        torch.get_device_module(device).manual_seed(seed)
        yield

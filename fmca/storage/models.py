"""The model file: a safetensors file, with a JSON description of the objects in its header.

Loading builds only classes marked ``@storable``, from plain values, so a file cannot run code.
The names of those classes and of their arguments are part of the format.
"""

import contextlib
import copy
import dataclasses
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from fmca.errors import InputError
from fmca.storage import CLASSES, stored_name
from fmca.storage.files import require_format, write_atomically

FORMAT = 4  # Earlier formats lack some classes and arguments, and open as they are.
FIRST_WITH_CHECKSUM = 4
RUN_MODEL = "model.fmca"  # In a run's folder.


def save(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    """Store plain values, arrays, tensors and storable objects, atomically."""
    tensors: dict[str, Tensor] = {}
    text = json.dumps(_pack(content, tensors))
    header = {"format": str(FORMAT), "fmca": text, "sha256": _checksum(text, tensors)}
    write_atomically(path, safetensors.torch.save(tensors, header))


def load(path: str | os.PathLike[str], networks: Sequence[nn.Module] = ()) -> dict[str, Any]:
    """Read what ``save`` stored. ``networks`` receive the weights of the user's own modules."""
    with _opened(path) as (description, tensors):
        own = [copy.deepcopy(n) if n in networks[:i] else n for i, n in enumerate(networks)]
        return dict(_unpack(description, tensors, own))


def load_weights(path: str | os.PathLike[str]) -> list[dict[str, Tensor] | None]:
    """The weights of f and of g in a run's model, or None for a g that is f. Nothing is built."""
    with _opened(path) as (description, tensors):
        networks = description["dict"]["attributes"]["dict"]["networks"]
        return [each and _unpack(each["weights"], tensors, []) for each in networks]


@contextlib.contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[tuple[Any, dict[str, Tensor]]]:
    if not Path(path).is_file():
        raise InputError(f"there is no model file at {path}. Check the path.")
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = file.metadata()
            require_format(path, int(header["format"]), FORMAT)
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        checked = "sha256" in header or int(header["format"]) >= FIRST_WITH_CHECKSUM
        if checked and header.get("sha256") != _checksum(header["fmca"], tensors):
            raise InputError(
                f"{path} is damaged: its content does not match its checksum. Copy it again from "
                "its source, or fit and save the model again."
            )
        yield json.loads(header["fmca"]), tensors
    except InputError:
        raise
    except (safetensors.SafetensorError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is not an fmca model, or is damaged. Give a file written by model.save(), "
            "by `fmca measure --save`, or the model.fmca of a run."
        ) from error


def _checksum(description: str, tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(description.encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name} {tensor.dtype} {tuple(tensor.shape)}".encode())
        if tensor.numel():
            digest.update(tensor.flatten().view(torch.uint8).numpy().data)
    return digest.hexdigest()


def _pack(value: Any, tensors: dict[str, Tensor]) -> Any:
    if isinstance(value, Tensor | np.ndarray):
        name = str(len(tensors))
        tensor = (
            value.detach().cpu() if isinstance(value, Tensor) else torch.from_numpy(value.copy())
        )
        tensors[name] = tensor.clone(memory_format=torch.contiguous_format)
        return {"tensor" if isinstance(value, Tensor) else "array": name}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, dict):
        return {"dict": {key: _pack(item, tensors) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_pack(item, tensors) for item in value]
    name = stored_name(type(value))
    if isinstance(value, nn.Module):
        weights = _pack(value.state_dict(), tensors)
        if CLASSES.get(name) is not type(value):
            return {"own": name, "weights": weights}
        return {"class": name, "arguments": _pack(value.arguments, tensors), "weights": weights}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"class": name, "arguments": _pack(fields, tensors)}
    return value


def _unpack(node: Any, tensors: dict[str, Tensor], networks: list[nn.Module]) -> Any:
    if isinstance(node, list):
        return [_unpack(item, tensors, networks) for item in node]
    if not isinstance(node, dict):
        return node
    if "tensor" in node:
        return tensors[node["tensor"]]
    if "array" in node:
        return tensors[node["array"]].numpy()
    if "dict" in node:
        return {key: _unpack(item, tensors, networks) for key, item in node["dict"].items()}
    if "own" not in node:
        if node["class"] not in CLASSES:
            raise InputError(
                f"this model holds a {node['class']!r}, which this fmca does not know. Upgrade "
                "fmca to open it, or, if the class is your own, import its module first."
            )
        built = CLASSES[node["class"]](**_unpack(node["arguments"], tensors, networks))
    elif networks:
        built = networks.pop(0)
    else:
        raise InputError(
            f"this model was fitted with your own module ({node['own']}), and a model file holds "
            "no code. Build the modules again and call fmca.load(path, networks=(f, g))."
        )
    if "weights" in node:
        try:
            built.load_state_dict(_unpack(node["weights"], tensors, networks))
        except RuntimeError as error:
            if "own" not in node:
                raise
            raise InputError(
                f"your {type(built).__name__} does not fit the saved weights. Build it as it was "
                f"when the model was saved.\n{error}"
            ) from error
        built.eval()
    return built

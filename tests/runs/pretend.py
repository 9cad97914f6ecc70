"""A pretend GPU: tensors stay on the CPU, but are tagged, and are held to a real device's rules.

The tag is on a tensor's storage, so views share it. One mode answers what Python asks of a
tensor, and makes the copies. The other sees every kernel, those of the backward pass too.
"""

import contextlib
from unittest import mock

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

CPU = torch.device("cpu")
# Kernels whose result the host must read, and those with no deterministic form on CUDA.
WAITING = {"_local_scalar_dense", "nonzero", "masked_select", "equal", "_linalg_check_errors"}
WAITING |= {"_unique2", "_linalg_svd", "_linalg_eigh", "repeat_interleave", "bincount"}
UNREPEATABLE = {"_adaptive_avg_pool2d_backward", "grid_sampler_2d_backward", "nll_loss2d_forward"}
UNREPEATABLE |= {"adaptive_max_pool2d_backward", "reflection_pad2d_backward", "histc"}


class DeviceError(AssertionError):
    """What a real device would refuse, or silently get wrong."""


def on_device(tensor):
    with torch._C.DisableTorchFunction():
        return getattr(tensor.untyped_storage(), "pretend", False)


def _tagged(tensor, flag=True):
    with torch._C.DisableTorchFunction():
        tensor.untyped_storage().pretend = flag
    return tensor


def _is_channels_last(tensor):
    return (
        tensor.ndim == 4
        and tensor.is_floating_point()
        and tensor.is_contiguous(memory_format=torch.channels_last)
        and not tensor.is_contiguous()
    )


class _Copy(torch.autograd.Function):
    @staticmethod
    def forward(ctx, tensor, gpu, there, waits):
        ctx.gpu, ctx.there = gpu, there
        gpu.waits += waits
        with gpu.unchecked():
            copy = _tagged(tensor.clone(), there)
        gpu.admit(copy)
        return copy

    @staticmethod
    def backward(ctx, grad):
        return _Copy.apply(grad, ctx.gpu, not ctx.there, True), None, None, None


class _Python(TorchFunctionMode):
    def __init__(self, gpu):
        super().__init__()
        self.gpu = gpu

    def __torch_function__(self, func, _, args=(), kwargs=None):
        kwargs, gpu, name = dict(kwargs or {}), self.gpu, getattr(func, "__name__", "")
        if name == "__get__":
            asked = func.__self__.__name__ if hasattr(func.__self__, "__name__") else ""
            if asked in ("device", "is_cpu", "is_cuda", "is_mps") and on_device(args[0]):
                return gpu.device if asked == "device" else asked == f"is_{gpu.device.type}"
        elif name in ("to", "cpu", "cuda"):
            return self._to(name, *args, **kwargs)
        elif name in ("numpy", "__array__") and on_device(args[0]):
            raise DeviceError(".numpy() of a tensor on the device")
        elif name == "tolist":
            gpu.waits += on_device(args[0])
        elif name == "backward":  # Keep this mode on for the backward passes written in Python.
            seed = torch.ones_like(args[0])
            with self:
                torch.autograd.graph._engine_run_backward(
                    args[:1],
                    (seed,),
                    False,
                    False,
                    (),
                    allow_unreachable=True,
                    accumulate_grad=True,
                )
            return None
        elif name == "new_tensor" and on_device(args[0]):
            return _Copy.apply(torch.tensor(args[1], dtype=args[0].dtype), gpu, True, True)
        elif kwargs.get("device") and torch.device(kwargs["device"]).type == gpu.device.type:
            made = func(*args, **kwargs | {"device": CPU})
            gpu.waits += name in ("tensor", "as_tensor")
            return gpu.admit(_tagged(made))
        gpu.inside = any(on_device(given) for given in args if isinstance(given, Tensor))
        try:
            return func(*args, **kwargs)
        finally:
            gpu.inside = False

    def _to(self, name, tensor, *args, copy=False, **kwargs):
        if args and isinstance(args[0], Tensor):
            args = (self.gpu.device if on_device(args[0]) else CPU, args[0].dtype)
        device, dtype, non_blocking, layout = torch._C._nn._parse_to(
            *(args if name == "to" else [name]), **kwargs
        )
        here = on_device(tensor)
        there = here if device is None else device.type != "cpu"
        change = {"dtype": dtype or tensor.dtype, "memory_format": layout or torch.preserve_format}
        if here == there:
            return tensor.to(**change, copy=copy)
        if non_blocking and self.gpu.device.type == "mps":
            raise DeviceError("a copy that MPS is not waited for")
        if there:
            return _Copy.apply(tensor.to(**change), self.gpu, True, not non_blocking)
        return _Copy.apply(tensor, self.gpu, False, True).to(**change)


class _Kernels(TorchDispatchMode):
    def __init__(self, gpu):
        super().__init__()
        self.gpu = gpu

    def __torch_dispatch__(self, func, _, args=(), kwargs=None):
        with torch._C.DisableTorchFunction():
            result = func(*args, **(kwargs or {}))
            if self.gpu.checking and not func.is_view:
                self._check(func.overloadpacket.__name__, args, kwargs, result)
        return result

    def _check(self, name, args, kwargs, result):
        gpu, given = self.gpu, [t for t in tree_leaves((args, kwargs)) if isinstance(t, Tensor)]
        if gpu.inside and not given and isinstance(result, Tensor):
            _tagged(result)  # A function of tensors on the device makes its scratch there.
        if name in ("set_", "_has_compatible_shallow_copy_type") or not any(map(on_device, given)):
            return
        # Autograd makes some gradients from nothing, as zeros. Those are on the right device.
        strays = [t for t in given if t.ndim and not on_device(t) and not gpu.is_filler(t)]
        if name == "copy_":
            gpu.waits += on_device(args[0]) != on_device(args[1])
            return
        if name in ("index", "index_put_") and on_device(args[0]):
            gpu.waits += len(strays) + any(t.dtype == torch.bool for t in given[1:])
        elif strays:
            raise DeviceError(f"{name} has tensors on two devices")
        gpu.waits += name in WAITING
        if name in UNREPEATABLE and torch.are_deterministic_algorithms_enabled():
            raise DeviceError(f"{name} has no deterministic form")
        for made in tree_leaves(result):
            if isinstance(made, Tensor):
                gpu.admit(_tagged(made))


class Pretend:
    """The device. ``waits`` counts the times that the host would have waited for it."""

    def __init__(self, kind):
        self.device, self.waits, self.checking = torch.device(kind, 0), 0, True
        self.inside = False

    def admit(self, tensor):
        with torch._C.DisableTorchFunction():
            if self.device.type == "mps" and on_device(tensor):
                if tensor.dtype == torch.float64:
                    raise DeviceError("float64 on MPS")
                if _is_channels_last(tensor):
                    raise DeviceError("channels-last on MPS")
        return tensor

    @staticmethod
    def is_filler(tensor):
        return torch._C._current_graph_task_id() != -1 and not tensor.any()

    @contextlib.contextmanager
    def unchecked(self):
        self.checking = False
        try:
            yield
        finally:
            self.checking = True


def machine(kind, capability=(8, 0), memory=8 * 10**9):
    """Patches that make torch and Lightning see one such GPU."""
    if kind == "mps":
        answers = {
            "torch.backends.mps.is_available": True,
            "lightning.fabric.accelerators.mps.MPSAccelerator.is_available": True,
            "torch.mps.recommended_max_memory": memory,
            "torch.mps.driver_allocated_memory": 10**9,
        }
    else:
        answers = {
            f"torch.cuda.{name}": answer
            for name, answer in {
                "is_available": True,
                "device_count": 1,
                "get_arch_list": ["sm_75", "sm_80", "sm_90"],
                "get_device_capability": capability,
                "get_device_name": "Pretend GPU",
                "is_bf16_supported": True,
                "is_current_stream_capturing": False,
                "get_rng_state_all": [],
                "set_rng_state_all": None,
                "set_device": None,
                "empty_cache": None,
                "mem_get_info": (memory, memory),
                "reset_peak_memory_stats": None,
                "max_memory_reserved": 10**9,
            }.items()
        } | {"torch.backends.mps.is_available": False, "torch._C._cuda_clearCublasWorkspaces": None}
    answers["torch.optim.Optimizer._accelerator_graph_capture_health_check"] = None
    stack = contextlib.ExitStack()
    stack.enter_context(mock.patch.dict("os.environ", FMCA_ACCELERATOR="auto"))
    if kind == "mps":
        stack.enter_context(mock.patch("torch.cuda.is_available", return_value=False))
    for target, answer in answers.items():
        stack.enter_context(mock.patch(target, return_value=answer, create=True))
    return stack


@contextlib.contextmanager
def pretend(kind, **facts):
    """Inside, the machine has one GPU of this kind: "cuda" or "mps"."""
    gpu = Pretend(kind)
    generator = {"get_rng_state": mock.DEFAULT, "set_rng_state": mock.DEFAULT}
    generator = mock.patch.multiple(f"torch.{kind}", manual_seed=mock.DEFAULT, **generator)
    with machine(kind, **facts), generator, _Kernels(gpu), _Python(gpu):
        yield gpu

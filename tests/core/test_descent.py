import torch
from pytest import approx

from fmca.core.descent import descend


def test_steps_follow_the_schedule_and_stop_when_told():
    position = torch.zeros((), requires_grad=True)
    optimizer = torch.optim.SGD([position], lr=2)
    descend(lambda: -position, optimizer, 4, lambda done: 1 - done, lambda step, cost: step == 3)
    assert position.item() == approx(2 * (1 + 0.75 + 0.5))

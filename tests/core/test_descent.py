import torch
from pytest import approx

from fmca.core.descent import AdamW, descend


def test_steps_follow_the_schedule_and_stop_when_told():
    position = torch.zeros((), requires_grad=True)
    optimizer = torch.optim.SGD([position], lr=2)
    descend(lambda: -position, optimizer, 4, lambda done: 1 - done, lambda step, cost: step == 3)
    assert position.item() == approx(2 * (1 + 0.75 + 0.5))


def test_the_steps_are_those_of_torchs_adamw():
    ours, theirs, unused = (torch.nn.Parameter(torch.arange(3.0)) for _ in range(3))
    descend(lambda: ours.square().sum(), AdamW([ours, unused], 0.1, 0.2, 0.99), 9)
    adam = torch.optim.AdamW([theirs], 0.1, (0.9, 0.99), weight_decay=0.2)
    descend(lambda: theirs.square().sum(), adam, 9)
    assert torch.allclose(ours, theirs) and unused.tolist() == [0, 1, 2]

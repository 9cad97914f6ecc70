import pytest
import torch
from pytest import approx

from fmca.errors import InputError
from fmca.evaluation.probes import knn_accuracy, linear_accuracy
from fmca.runs.assembly import assemble
from fmca.storage.targets import function
from tests.helpers import compose, run

SMALL = "budget=smoke trainer.max_steps=2 components=8"


def test_the_linear_probe_reaches_the_bayes_rate_of_two_normal_classes():
    def draw():
        labels = torch.randint(2, (5000,))
        return torch.randn(5000, 3) + (2.0 * labels[:, None] - 1) * torch.eye(3)[0], labels

    assert linear_accuracy(draw(), draw()) == approx(0.8413, abs=0.015)  # Φ(1)


def test_neighbours_solve_what_no_line_does():
    train, test = ((x, (x.prod(1) > 0).long()) for x in torch.randn(2, 2000, 2))
    assert knn_accuracy(train, test) > 0.98 and linear_accuracy(train, test) < 0.65


def test_a_neighbours_vote_is_the_exponential_of_its_cosine():
    def wins_against_two(cosine):
        farther = [3 * cosine, 3 * (1 - cosine**2) ** 0.5]
        train = torch.tensor([[1.0, 0.0], farther, farther]), torch.tensor([0, 1, 1])
        return knn_accuracy(train, (torch.tensor([[5.0, 0.0]]), torch.tensor([0])))

    # They tie at 1 - 0.07 log 2 = 0.9515.
    assert (wins_against_two(0.95), wins_against_two(0.953)) == (1, 0)


@pytest.mark.parametrize("experiment", ["digits_fc", "digits_ae", "gauss", "sw", "series"])
@pytest.mark.slow
def test_the_metrics_that_are_foreseen_are_those_of_the_record(tmp_path, experiment):
    record = run(tmp_path, f"experiment={experiment} {SMALL}")
    config = compose(f"experiment={experiment} {SMALL}".split())
    evaluate = function(config["evaluation"])
    assert set(evaluate.func.foresee(assemble(config), **evaluate.keywords)) == set(record.metrics)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("budget.classifier.network.depth=-1", "budget.classifier cannot be built: depth is -1"),
        ("budget.decoder.network.depth=0", "budget.decoder cannot be built"),
        ("budget.classifier.steps=many", "budget.classifier.steps"),
        ("budget.classifier.lr=-1", "budget.classifier.lr"),
        ("+budget.decoder.schedule=cosine", "budget.decoder.schedule"),
        ("+budget.decoder.betas=[2,2]", "budget.decoder cannot be built"),
        ("+budget.decoder.rank=0", "budget.decoder.rank"),
        ("evaluation.partial_bases=4", "list of whole numbers"),
        ("evaluation.partial_bases=[0]", "evaluation.partial_bases"),
        ("evaluation.decoded_size=0", "evaluation.decoded_size"),
        ("optimizer.betas=[2,2]", "cannot build fmca.modules.optimizers.Muon"),
    ],
)
def test_what_would_fail_after_training_is_refused_before(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, f"experiment=digits_c {SMALL} {overrides}")
    assert not list(tmp_path.rglob("*.ckpt"))

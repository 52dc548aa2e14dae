import numpy as np
import pytest
from scipy.stats import norm

from binary_adaptive import Loop
from binary_adaptive.config import schema
from binary_adaptive.loop.models import make_learner
from binary_adaptive.signals.wiring import Sample


@pytest.mark.slow
def test_a_loop_reports_a_change_for_a_while_and_does_not_blame_the_wiring():
    domain = {"lower": [5, 15], "upper": [35, 80]}
    loop = Loop({"domain": domain, "noise.sigma": 2, "threshold": 40, "controller.dither": 0.3})
    rng, bit, codes, errors = np.random.default_rng(0), False, [], []
    surprises, true_surprises = [], []
    for k in range(4000):
        step = loop.step(bit, 40)
        output = (20 if k < 2000 else 17) + 35 * step.input
        bit = output + 2 * rng.standard_normal() >= 40
        codes.append(set(step.codes))
        errors.append(output - 40)
        surprises.append(step.surprise)
        true_surprises.append(-norm.logcdf((output - 40) / (2 if bit else -2)))
        if k == 1999:
            before = loop.estimate
            assert loop.estimate_before_change is None
    assert "parameters_changed" in codes[2300] - set().union(*codes[:2000]) - codes[-1]
    assert set().union(*codes[2000:]) <= {"parameters_changed", "weak_excitation"}
    assert abs(np.mean(errors[2400:2800])) < 0.5
    assert loop.estimate_before_change == pytest.approx(before, rel=0.05)
    # Each step's reading answers the previous step's input.
    assert np.abs(np.subtract(surprises[1001:2000], true_surprises[1000:1999])).mean() < 0.1


def test_one_change_is_reported_in_one_wording():
    settings = {"domain.lower": [-5.0] * 3, "domain.upper": [5.0] * 3, "noise.sigma": 0.5}
    learner = make_learner(schema.resolve({"regressors": ["1", "a", "b"], **settings}))
    texts = set()
    for k, (a, b, noise) in enumerate(np.random.default_rng(0).standard_normal((2000, 3))):
        output = a + b if k < 1000 else -a + 1.5 * b
        learner.learn(Sample([1.0, a, b], int(output + 0.5 * noise >= 0), 0.0))
        if k % 25 == 0:
            texts |= {x.text for x in learner.warnings() if x.code == "parameters_changed"}
    assert len(texts) == len(learner.estimator.changes) == 1

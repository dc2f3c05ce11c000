import numpy as np
import pytest
import torch
from pylops.avo.poststack import PoststackInversion

from hpcinv.methods.base.setup import Setup
from hpcinv.methods.operators.dip_smoothing import mean_along_dips
from hpcinv.methods.operators.forward_model import ForwardModel
from hpcinv.methods.operators.linear_inverse import LinearInverse
from hpcinv.physics.filters import low_pass
from hpcinv.physics.modelling import synthetic
from hpcinv.physics.wavelets import ricker


def random_logs(setup, samples):
    steps = np.random.default_rng(0).normal(0, 0.02, (2, setup.properties, samples))
    return setup.centre[:, None] + steps.cumsum(axis=-1)


@pytest.mark.parametrize("survey", ["line", "stacks"])
@pytest.mark.parametrize("oversampling", [1, 3])
def test_the_forward_model_equals_the_numpy_one(request, survey, oversampling):
    setup = Setup.of(request.getfixturevalue(survey), 1)
    logs = random_logs(setup, 50 * oversampling)
    reflecting = setup.target.reflecting(logs)
    expected = [
        synthetic(reflecting[:, a], wavelet, oversampling) for a, wavelet in enumerate(setup.wavelets)
    ]
    modelled = ForwardModel(setup, oversampling)(torch.tensor(logs))
    np.testing.assert_allclose(modelled, np.stack(expected, axis=1), atol=2e-4)


@pytest.mark.parametrize("survey", ["line", "stacks"])
def test_its_gradient_matches_a_finite_difference(request, survey):
    setup = Setup.of(request.getfixturevalue(survey), 1)
    model, logs = ForwardModel(setup), torch.tensor(random_logs(setup, 50), requires_grad=True)
    torch.manual_seed(0)
    probe, step = torch.randn(2, setup.angles, 50), 0.01 * torch.randn_like(logs)
    (gradient,) = torch.autograd.grad((model(logs) * probe).sum(), logs)
    difference = ((model(logs + step) - model(logs - step)) * probe).sum() / 2
    assert (gradient * step).sum().item() == pytest.approx(difference.item(), rel=2e-3)


def test_with_flat_spectra_the_linear_inverse_is_pylops_damped_least_squares(line):
    # At 1 ms PyLops' centred difference is as good as the exact derivative.
    setup = Setup(**vars(Setup.of(line, 1)) | {"wavelets": ricker(25, 1)[None]})
    logs = random_logs(setup, 900)[:, 0]
    start, seismic = low_pass(logs, 6, 1), synthetic(logs, setup.wavelets[0])
    theirs = (
        PoststackInversion(seismic.T, setup.wavelets[0] / 2, m0=start.T, explicit=True, epsI=0.02)[0].T
        - start
    )

    inverse = LinearInverse(setup)
    inverse.noise.fill_(0.02)
    ours = inverse(*(torch.tensor(values).float()[:, None] for values in (seismic, start)))[:, 0].numpy()
    inner = slice(150, -150)
    assert np.linalg.norm((ours - theirs)[:, inner]) < 0.02 * np.linalg.norm(theirs[:, inner])


def test_dip_smoothing_removes_noise_along_dips_and_keeps_a_fault_sharp():
    random = np.random.default_rng(0)
    delays = 0.6 * np.arange(60) + 7.0 * (np.arange(60) >= 30)
    trace = np.convolve(random.standard_normal(2400), ricker(25, 0.4), "same")
    clean = np.array(
        [np.interp(np.arange(160) + 60 - delay, np.arange(2400) / 10, trace) for delay in delays]
    )
    clean /= clean.std()
    noisy = torch.tensor(clean + 0.2 * random.standard_normal(clean.shape)).float()[None, :, None]
    smoothed = mean_along_dips(noisy, torch.ones(1, 60, dtype=torch.bool), 6, 0.12, 1)[0, :, 0].numpy()
    errors = ((smoothed - clean)[:, 10:-10] ** 2).mean(axis=1)
    assert errors.mean() < 0.25 * 0.2**2
    assert errors[-1] < 0.3 * 0.2**2 > errors[0]  # each end has its neighbours on one side only
    assert errors[28:32].max() < 0.2**2

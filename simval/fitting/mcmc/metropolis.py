"""The sampler's kernel: Metropolis-Hastings moves whose random numbers are drawn beforehand."""

import numpy as np

from simval.arrays import Bools, Floats
from simval.fitting.likelihood import Problem, log_likelihood
from simval.fitting.mcmc.mixture import Mixture, mixture_log_density
from simval.fitting.mcmc.prior import Prior, to_values
from simval.jit import kernel


@kernel
def advance_chain(
    problem: Problem,
    data: Floats,
    prior: Prior,
    mixture: Mixture,
    moves: Floats,
    is_jump: Bools,
    log_uniforms: Floats,
    point: Floats,
    values: Floats,
    densities: Floats,
) -> None:
    """Move `point` along. Each of `moves` is a step from it, or else a jump to a draw from the mixture.

    Afterwards `moves` holds the chain. `densities` has ln(likelihood × prior) along the chain in its first
    row, and at each proposal in its second. `values` is scratch.
    """
    density = -np.inf
    # The start is evaluated in the same loop: each call of the likelihood adds seconds of compilation.
    for index in range(-1, len(moves)):
        proposal = point if index < 0 else moves[index]
        if index >= 0 and not is_jump[index]:
            for i in range(len(point)):
                proposal[i] += point[i]
        proposed = -np.inf
        if to_values(prior, proposal, values):
            proposed = log_likelihood(problem, data, values) + prior.log_density
        if not proposed < np.inf:
            proposed = -np.inf
        if index < 0:
            density = proposed
            continue
        gain = proposed - density
        if is_jump[index] and proposed > -np.inf:
            gain += mixture_log_density(mixture, point) - mixture_log_density(mixture, proposal)
        if log_uniforms[index] < gain:
            density = proposed
            for i in range(len(point)):
                point[i] = proposal[i]
        else:
            for i in range(len(point)):
                proposal[i] = point[i]
        densities[0, index], densities[1, index] = density, proposed

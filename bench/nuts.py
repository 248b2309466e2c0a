"""NumPyro's NUTS on our own posteriors, with the labels summed out."""

import time

import numpy as np


def timed_draws(model, count, warm_up=500, start=None):
    """Return one chain's draws and their seconds. Compiling and warming up are not counted."""
    import jax
    import numpyro
    from numpyro.infer import MCMC, NUTS, init_to_value

    numpyro.enable_x64()
    kernel = NUTS(model, init_strategy=init_to_value(values=start or {}))
    chain = MCMC(kernel, num_warmup=warm_up, num_samples=count, progress_bar=False)
    chain.warmup(jax.random.PRNGKey(1))
    state = chain.post_warmup_state
    step = jax.jit(lambda state: kernel.sample(state, (), {}))
    run = jax.jit(lambda state: jax.lax.scan(lambda s, _: (step(s), s.z), state, length=count)[1])
    run = run.lower(state).compile()
    began = time.perf_counter()
    unbounded = jax.block_until_ready(run(state))
    took = time.perf_counter() - began
    draws = jax.vmap(kernel.postprocess_fn((), {}))(unbounded)
    return {name: np.asarray(x) for name, x in draws.items()}, took


def normal_mixture(x, k, count):
    import numpyro
    import numpyro.distributions as dist

    span = np.ptp(x)

    def model():
        weight = numpyro.sample("weight", dist.Dirichlet(np.ones(k)))
        mean = numpyro.sample("mean", dist.Normal(x.min() + span / 2, span).expand([k]))
        beta = numpyro.sample("beta", dist.Gamma(0.2, 10 / span**2))
        precision = numpyro.sample("precision", dist.Gamma(2, beta).expand([k]))
        numpyro.deterministic("variance", 1 / precision)
        parts = dist.Categorical(weight), dist.Normal(mean, precision**-0.5)
        numpyro.sample("x", dist.MixtureSameFamily(*parts), obs=x)

    start = {"weight": np.full(k, 1 / k), "mean": np.quantile(x, (np.arange(k) + 0.5) / k)}
    return timed_draws(model, count, start=start | {"precision": np.ones(k), "beta": 1.0})


def hidden_markov(x, k, count):
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist

    span = np.ptp(x)

    def model():
        initial = numpyro.sample("initial", dist.Dirichlet(np.ones(k)))
        transition = numpyro.sample("transition", dist.Dirichlet(np.ones(k)).expand([k]))
        mean = numpyro.sample("mean", dist.Normal(x.min() + span / 2, span).expand([k]))
        beta = numpyro.sample("beta", dist.Gamma(0.2, 10 / span**2))
        precision = numpyro.sample("precision", dist.Gamma(2, beta).expand([k]))
        densities = jnp.exp(dist.Normal(mean, precision**-0.5).log_prob(x[:, None]))

        def forward(prior, density):  # scaled, which is quicker than in logarithms
            joint = prior * density
            return (joint / joint.sum()) @ transition, joint.sum()

        numpyro.factor("x", jnp.log(jax.lax.scan(forward, initial, densities)[1]).sum())

    start = {"mean": np.quantile(x, (np.arange(k) + 0.5) / k), "precision": np.ones(k), "beta": 1.0}
    return timed_draws(model, count, start=start)

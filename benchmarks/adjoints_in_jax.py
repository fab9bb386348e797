"""The peer of benchmarks/adjoints.py. It runs in an environment that has JAX, and knows nothing of stratprice.

python adjoints_in_jax.py IN.npz OUT.npz

It differentiates the same soft phoenix, on the same draws and step tables, by the tables and the Cholesky factor.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)
BLOCKS = (512, 4096)  # Paths at a time. The quicker counts.
given = dict(np.load(sys.argv[1]))


def step_weight(gap, width):
    u = jnp.clip(gap / width, -1, 1)
    return 0.5 + 315 / 2048 * u * jnp.polyval(jnp.array([143 / 9, -396 / 7, 378 / 5, -140 / 3, 15]), u * u)


def log_prices(tables, cholesky, draws):
    """(steps, assets, paths)."""
    assets = jnp.arange(len(cholesky))[:, None]

    def step(state, inputs):
        table, growth, draw = inputs
        position = jnp.clip(given["places"][:, None] + state / given["spacings"][:, None], 0, given["lasts"][:, None])
        node = position.astype(jnp.int32)
        left, right = table[assets, node], table[assets, node + 1]
        scale, skew = jnp.moveaxis(left + (position - node)[..., None] * (right - left), -1, 0)
        shock = cholesky @ draw
        log_mean = scale**2 / (2 - 4 * skew) - 0.5 * jnp.log1p(-2 * skew)
        state += growth[:, None] + shock * (scale + skew * shock) - log_mean
        return state, state

    return jax.lax.scan(step, jnp.zeros(draws.shape[1:]), (tables, given["growth"], draws))[1]


def value(tables, cholesky, draws):
    worst = log_prices(tables, cholesky, draws)[given["rows"] - 1].min(axis=1)
    alive, due, paid = 1.0, 0.0, 0.0
    for k, (level, width, discount) in enumerate(
        zip(given["call_levels"], given["widths"], given["discounts"], strict=True)
    ):
        earns = step_weight(worst[k] - np.log(given["coupon_level"]), width)
        is_called = step_weight(worst[k] - np.log(level), width) if np.isfinite(level) else 0.0
        due += given["coupon"] * alive
        paid += discount * (earns * due + is_called * alive)
        due *= 1 - earns
        was_alive, alive = alive, alive * (1 - is_called)
    is_knocked_in = 1 - step_weight(worst[-1] - np.log(given["knock_in"]), width)
    return given["notional"] * jnp.sum(paid + discount * (alive - was_alive * is_knocked_in * (1 - jnp.exp(worst[-1]))))


gradient = jax.jit(jax.grad(value, argnums=(0, 1)))
tables, cholesky = jnp.array(given["tables"], jnp.float64), jnp.array(given["cholesky"])
seconds = []
for width in BLOCKS:
    blocks = [jnp.array(own) for own in np.split(given["draws"], given["draws"].shape[2] // width, axis=2)]
    jax.block_until_ready(gradient(tables, cholesky, blocks[0]))
    began = time.process_time()
    by_tables = by_cholesky = 0.0
    for block in blocks:
        own = gradient(tables, cholesky, block)
        by_tables, by_cholesky = jax.block_until_ready((by_tables + own[0], by_cholesky + own[1]))
    seconds.append(time.process_time() - began)
np.savez(sys.argv[2], seconds=min(seconds), by_tables=by_tables, by_cholesky=by_cholesky, version=jax.__version__)

"""The steps follow the surface."""

from harness.requests import SIGMAS, assert_price, local_volatility, option, priced


def test_the_steps_resolve_a_short_event_in_a_surface():
    """The whole event fits in one coarse step, so doubling the steps once shows no bias."""
    calm, wild = [0.1, 0.1], [1.5, 0.5]
    surface = {"times": [0.5, 0.5001, 0.52, 0.5201], "spots": [90, 110], "values": [calm, wild, wild, calm]}
    model, contract = local_volatility(surface=surface), option(put_call="put", strike=85)
    fine = priced(model | {"time_steps": 1000}, contract, 2**14)
    result = priced(model, contract, stop={"abs_error": 0.03})
    assert_price(result, fine.price, accuracy=SIGMAS * fine.standard_error + fine.step_bias)

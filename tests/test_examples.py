import math
from pathlib import Path

import pytest

import stratprice
from app.examples import load_examples
from stratprice.dynamics import MODELS

EXAMPLES = load_examples()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_reaches_its_goal_without_a_warning(name):
    request = EXAMPLES[name]
    result = stratprice.price(request)
    low, high = result.confidence_interval
    assert request["label"]
    assert (result.stop_reason, list(result.warnings)) == ("error_reached", [])
    assert 0 < low <= result.price <= high < math.inf
    assert (high - low) / 2 <= request["stop"]["abs_error"]


def test_the_package_offers_the_examples_folder():
    assert set(EXAMPLES) == {file.stem for file in (Path(__file__).parents[1] / "examples").glob("*.json")}


def test_every_kind_of_model_option_and_barrier_has_an_example():
    schema = stratprice.Request.model_json_schema()
    options = [request["option"] for request in EXAMPLES.values()]
    shown = {
        "model": {request["model"]["type"] for request in EXAMPLES.values() if "market" not in request},
        "option": {option["type"] for option in options},
    }
    assert shown == {"model": set(MODELS), "option": set(schema["properties"]["option"]["discriminator"]["mapping"])}
    barriers = {option["barrier"]["type"] for option in options if "barrier" in option}
    assert barriers == set(schema["$defs"]["Barrier"]["properties"]["type"]["enum"])

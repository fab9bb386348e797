import subprocess
import sys

import stratprice
from scripts import write_signatures


def test_the_stub_of_the_names_is_current():
    assert write_signatures.NAMES_FILE.read_text(encoding="utf-8") == write_signatures.names_stub()


def test_importing_everything_gives_each_name_and_spares_a_programs_version():
    names = {"__version__": "mine"}
    exec("from stratprice import *", names)
    assert (names["__version__"], names["price"]) == ("mine", stratprice.price)
    assert [name for name in stratprice.__all__ if names[name].__name__ != name] == []


def test_the_package_loads_nothing_and_its_client_no_kernels():
    program = """if True:
        import sys, stratprice
        assert not {"numpy", "pydantic"} & sys.modules.keys()
        stratprice.Client, stratprice.Trial
        assert not {"numba", "scipy"} & sys.modules.keys()
    """
    subprocess.run([sys.executable, "-c", program], check=True)

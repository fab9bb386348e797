import csv
import io
import json
import os
import pty
import re
import select
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import openpyxl
import pytest
from typer.testing import CliRunner

import stratprice
from app.cli import cli
from app.cli.formats import with_error
from app.examples import load_book_files, load_example_book, load_examples
from harness.launcher import COMMAND, Service, clean_environment, free_port, until
from stratprice.books import pricing as books
from tests.stratprice.books.tables.tables import CALL, table

EXAMPLES = load_examples()
QUICK = EXAMPLES["asian"] | {"stop": {"max_iterations": 3}}
LONG = EXAMPLES["asian"] | {"stop": {"max_seconds": 100}}
REFUSED = QUICK | {"model": QUICK["model"] | {"volatility": -0.3}}
# The 64-date Asian by conditional quasi-Monte Carlo.
ASIAN_PRICE = 4.0224428


def run(*arguments, stdin=None, env=None):
    text = stdin if stdin is None or isinstance(stdin, str | bytes) else json.dumps(stdin)
    env = {"STRATPRICE_URL": None, "STRATPRICE_API_KEY": None} | (env or {})
    return CliRunner().invoke(cli, list(map(str, arguments)), input=text, env=env, catch_exceptions=False)


@pytest.fixture(params=["here", "on a service"])
def where(request):
    return ["--url", request.getfixturevalue("service").url] if request.param == "on a service" else []


def test_one_seed_gives_one_price_in_the_library_the_command_and_the_service(service):
    expected = stratprice.price(QUICK)
    assert abs(expected.price - ASIAN_PRICE) < 4 * expected.standard_error
    command = subprocess.run(
        [COMMAND, "price", "-", "--json"],
        input=json.dumps(QUICK).encode(),
        capture_output=True,
        env=clean_environment(),
    )
    for result in (
        json.loads(command.stdout),
        json.loads(run("price", "-", "--json", "--url", service.url, stdin=QUICK).stdout),
        service.api.price(QUICK)["result"],
    ):
        assert (result["price"], result["standard_error"]) == (expected.price, expected.standard_error)
    assert (command.returncode, command.stderr) == (0, b"")


def test_a_drawn_seed_is_shown_and_repeats_the_price(where):
    first = json.loads(run("price", "-", "--json", *where, stdin=QUICK | {"seed": None}).stdout)
    assert stratprice.price(first["request"]).price == first["price"]


def test_text_output_is_plain_and_has_the_greeks(where):
    done = run("price", "-", *where, stdin=EXAMPLES["european"] | {"label": "\x1b[2J[bold]a\nb"})
    lines = dict(re.split(r"\s{2,}", line, maxsplit=1) for line in done.stdout.splitlines())
    expected = stratprice.price(EXAMPLES["european"])
    assert done.exit_code == 0
    assert lines["label"] == "[2J[bold]a b"
    assert float(lines["price"]) == pytest.approx(expected.price, rel=1e-4)
    assert lines["engine"] == "analytic"
    assert {"95% interval", "delta", "theta", "seed"} <= lines.keys()


def test_a_refusal_names_the_field_and_exits_with_2(where):
    done = run("price", "-", *where, stdin=REFUSED)
    assert (done.exit_code, done.stdout) == (2, "")
    assert "refused: /model/volatility: " in done.stderr


def test_a_file_saved_by_powershell_gives_the_same_price(where):
    done = run("price", "-", "--json", *where, stdin=json.dumps(QUICK, indent=2).encode("utf-16"))
    assert json.loads(done.stdout)["price"] == stratprice.price(QUICK).price


def test_bad_trades_do_not_stop_a_book(where, tmp_path):
    other = QUICK | {"seed": 2}
    (tmp_path / "a.jsonl").write_text("\n".join([json.dumps(QUICK), '{"model": ', json.dumps(REFUSED)]))
    (tmp_path / "b.json").write_text(json.dumps([7, other]))
    done = run("price", tmp_path / "a.jsonl", tmp_path / "missing.json", tmp_path / "b.json", "--json", *where)
    records = json.loads(done.stdout)
    assert done.exit_code == 2
    assert [(os.path.basename(record["source"]), record["status"], record["price"]) for record in records] == [
        ("a.jsonl, line 1", "succeeded", stratprice.price(QUICK).price),
        ("a.jsonl, line 2", "refused", None),
        ("a.jsonl, line 3", "refused", None),
        ("missing.json", "refused", None),
        ("b.json, item 1", "refused", None),
        ("b.json, item 2", "succeeded", stratprice.price(other).price),
    ]
    assert records[2]["error"]["errors"][0]["pointer"] == "/model/volatility"


def test_a_list_of_one_is_still_a_list():
    assert len(json.loads(run("price", "-", "--json", stdin=[QUICK]).stdout)) == 1


def test_a_books_table_has_one_row_a_trade():
    done = run("price", "-", stdin=[QUICK | {"label": "[red]first\n"}, REFUSED | {"label": None}])
    _, first, second = done.stdout.splitlines()
    assert re.fullmatch(r"\[red\]first +4\.0\d+ +0\.00\d+ +[\d.]+ +max_iterations", first)
    assert re.fullmatch(r"standard input, item 2 +- +- +- +refused", second)


def test_a_failure_outranks_a_refusal_and_spares_the_rest(monkeypatch):
    def failing_on_seed_two(request, run=books.pricing_of, **options):
        if request.seed == 2:
            raise stratprice.PricingError("overflow", "the payoff overflowed")
        return run(request, **options)

    monkeypatch.setattr(books, "pricing_of", failing_on_seed_two)
    done = run("price", "-", "--json", stdin=[REFUSED, QUICK | {"seed": 2}, QUICK])
    assert [record["status"] for record in json.loads(done.stdout)] == ["refused", "failed", "succeeded"]
    assert done.exit_code == 1
    assert "item 2: failed: the payoff overflowed" in done.stderr


def test_csv_keeps_numbers_exact_and_labels_inert():
    labels = {"=1+1": "'=1+1", " @SUM(A1)": "' @SUM(A1)", "a;-2": "a;-2", 'Zürich, "x"\ny': 'Zürich, "x"\ny'}
    put = EXAMPLES["worst_of"] | {"greeks": ["delta"], "stop": {"max_iterations": 12}}
    done = run("price", "-", "--csv", stdin=[*(REFUSED | {"label": label} for label in labels), put])
    *refused, priced = csv.DictReader(io.StringIO(done.stdout))
    expected = stratprice.price(put)
    assert [row["label"] for row in refused] == list(labels.values())
    assert (float(priced["price"]), priced["engine"]) == (expected.price, "simulation")
    assert float(priced["delta_2"]) == expected.greeks["delta"].value[1] < 0


@pytest.mark.parametrize("command", ["price", "compare", "calibrate"])
def test_an_absent_service_is_a_failure_not_a_refusal(command):
    done = run(command, "-", "--url", f"127.0.0.1:{free_port()}", stdin=EXAMPLES["note_from_quotes"])
    assert done.exit_code == 1
    assert "stratprice serve" in done.stderr


def test_an_address_that_is_not_the_api_is_named(service):
    done = run("price", "-", "--url", f"{service.url}/docs", stdin=QUICK)
    assert done.exit_code == 1
    assert "check --url" in done.stderr


@pytest.mark.long
def test_a_book_outlasts_a_full_queue_and_a_crash_of_the_service(launch, tmp_path):
    settings = {"STRATPRICE_API_KEYS": "desk-key", "STRATPRICE_MAX_QUEUED_JOBS": 1, "STRATPRICE_LEASE_SECONDS": 3}
    own = launch(Service, workers=1, env=settings)
    keyless = run("price", "-", "--url", own.url, stdin=QUICK)
    assert keyless.exit_code == 1
    assert "STRATPRICE_API_KEY" in keyless.stderr

    book = [QUICK | {"stop": {"max_iterations": 60}}, QUICK | {"seed": 2}, QUICK | {"seed": 3}]
    (tmp_path / "book.json").write_text(json.dumps(book))
    own.api.http.headers["Authorization"] = "Bearer desk-key"
    for _ in range(2):  # one runs, and the other fills the queue
        until(lambda: own.api.http.post("/v1/jobs", json=LONG | {"stop": {"max_seconds": 1}}).is_success)
    env = clean_environment({"STRATPRICE_URL": own.url, "STRATPRICE_API_KEY": "desk-key"})
    with ThreadPoolExecutor() as background:
        command = [COMMAND, "price", tmp_path / "book.json", "--json"]
        running = background.submit(subprocess.run, command, env=env, capture_output=True, timeout=200)
        until(lambda: own.api.get("/v1/books")["items"])
        own.kill()
        own.start()
    records = json.loads(running.result().stdout)
    assert [record["price"] for record in records] == [stratprice.price(request).price for request in book]
    assert len(own.api.get("/v1/books")["items"]) == 1
    assert own.api.job(records[0]["job_id"])["result"]["price"] == records[0]["price"]


def test_a_table_with_markets_and_defaults_gives_totals_and_a_workbook(where, tmp_path):
    book = load_example_book()
    for name in ("markets", "defaults"):
        (tmp_path / name).write_text(json.dumps(book[name]))
    saved = "id;market;quantity;type;put_call;strike;maturity;desk\n"
    saved += "A;acme;-2,5;european;put;45;1;=X\nB;acme;1;european;put;x;1\n"
    flags = ["--markets", tmp_path / "markets", "--defaults", tmp_path / "defaults", *where]

    text, to_file = (run("price", "-", *flags, *more, stdin=saved) for more in ([], ["-o", tmp_path / "out.xlsx"]))

    put = {
        "market": "acme",
        "quantity": -2.5,
        "option": {"type": "european", "put_call": "put", "strike": 45, "maturity": 1},
    }
    totals = stratprice.price_book(book | {"trades": [put]}).totals
    lines = dict(re.split(r"\s{2,}", line, maxsplit=1) for line in text.stdout.split("\n\n")[1].splitlines())
    assert (text.exit_code, to_file.exit_code, to_file.stdout) == (2, 2, "")
    assert lines["total"].endswith("incomplete: 1 of 2 trades")
    assert float(lines["total"].split()[0]) == pytest.approx(totals.price)
    assert float(lines["change, crash"].split()[0]) == pytest.approx(totals.scenarios[0].change)
    assert float(lines["delta, acme"].split()[0]) == pytest.approx(totals.greeks["acme"]["delta"].value, rel=1e-3)
    assert "must be a number, not 'x' (row 3, column strike)" in text.stderr
    header, first, _ = openpyxl.load_workbook(tmp_path / "out.xlsx").active.values
    assert dict(zip(header, first, strict=True)).items() >= {"label": "A", "quantity": -2.5, "desk": "=X"}.items()


def test_a_blotter_takes_columns_and_rates_and_is_totalled_by_currency_and_underlying(where):
    saved = table("Ticker,Ccy,KO", "ACME,USD,1", "BOLT,JPY,1", "BOLT,JPY,1", quantities=[100, 30, "x"])
    saved = saved.replace("x,european,call,100", "x,european,call,y")
    flags = ["--columns", '{"KO": null}', "--defaults", '{"greeks": ["delta"]}', *where]

    apart, converted = (
        run("price", "-", *flags, *more, stdin=saved) for more in ([], ["--fx", '{"USD": 1, "JPY": 0.5}'])
    )

    def totals(done):
        lines = (re.split(r"\s{2,}", line, maxsplit=1) for line in done.stdout.split("\n\n")[1].splitlines())
        return {name: text.split()[0] for name, text in lines}

    assert (totals(apart)["total"], float(totals(apart)["in JPY"])) == ("none;", pytest.approx(30 * CALL))
    assert float(totals(converted)["total"]) == pytest.approx(115 * CALL)
    assert float(totals(converted)["delta, ACME"]) == pytest.approx(63.683, abs=0.001)  # 100 N(0.35)
    assert ["row 4, column quantity" in apart.stderr, "row 4, column strike" in apart.stderr] == [True, True]


def test_json_holds_a_large_market_and_its_fit_once(where):
    strikes = list(range(60, 145, 5))
    quotes = {
        "times": [step / 10 for step in range(1, 21)],
        "strikes": strikes,
        "values": [[0.2125] * len(strikes)] * 20,
    }
    quoted = {"type": "local_volatility", "spot": 100, "rate": 0.05, "implied": quotes}
    trades = [{"market": name, "option": EXAMPLES["european"]["option"]} for name in ("quoted", "plain") * 2]
    book = {"markets": {"quoted": quoted, "plain": QUICK["model"]}, "defaults": {"stop": {"max_iterations": 1}}}

    first, _, third, fourth = json.loads(run("price", "-", "--json", *where, stdin=book | {"trades": trades}).stdout)

    assert (first["request"]["model"], first["calibration"]["max_error"] < 1e-4) == (quoted, True)
    assert (third["request"]["model"], third["calibration"]) == (
        {"$ref": "#/0/request/model"},
        {"$ref": "#/0/calibration"},
    )
    assert stratprice.price(fourth["request"]).price == fourth["price"]


def test_the_output_never_overwrites_the_trades(tmp_path):
    (file := tmp_path / "book.csv").write_text(run("example", "book.csv").stdout)
    assert run("price", file, "--output", file).exit_code == 2
    assert file.read_text() == load_book_files()["book.csv"].decode()


def test_a_terminal_shows_progress_and_ctrl_c_prints_the_price_so_far(where, tmp_path):
    (tmp_path / "book.json").write_text(json.dumps([LONG] * 4))
    screen, terminal = pty.openpty()
    command = [COMMAND, "price", tmp_path / "book.json", "--json", *where]
    env = clean_environment({"TERM": "xterm", "COLUMNS": 120})
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=env) as process:
        shown = bytearray()

        def shows_a_price():
            if select.select([screen], [], [], 0)[0]:
                shown.extend(os.read(screen, 65_536))
            return re.search(rb"0/4 trades .* iteration \d+  price \d", shown)

        try:
            until(shows_a_price, 200)
            process.send_signal(signal.SIGINT)
            records = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert process.returncode == 130
    assert [record["status"] for record in records] == ["canceled"] * 4
    assert records[0]["stop_reason"] == "canceled"
    assert abs(records[0]["price"] - ASIAN_PRICE) < 5 * records[0]["standard_error"]


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["price", "--help"], ["example", "asian"]])
def test_quick_answers_load_no_numerics_and_no_server(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "app", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "numba", "fastapi", "redis", "httpx"}


def test_version():
    assert run("--version").stdout == f"stratprice {version('stratprice')}\n"


def test_example_prints_a_request_or_the_names():
    assert json.loads(run("example", "Best-of").stdout) == EXAMPLES["best_of"]
    assert [line.split()[0] for line in run("example").stdout.splitlines()] == list(EXAMPLES)
    unknown = run("example", "asain")
    assert unknown.exit_code == 2
    assert "asian_floating" in unknown.stderr


def test_compare_prints_the_best_method_first(where):
    done = run("compare", "-", "--samples", 100_000, *where, stdin=QUICK | {"option": QUICK["option"] | {"fixings": 8}})
    headings, *rows = [re.split(r"\s{2,}", line) for line in done.stdout.splitlines()]
    efficiency = {row[0]: float(row[headings.index("efficiency")].replace(",", "")) for row in rows}
    assert done.exit_code == 0
    assert efficiency["monte_carlo"] == 1
    assert list(efficiency.values()) == sorted(efficiency.values(), reverse=True)


@pytest.mark.parametrize(("given", "words"), [([QUICK, QUICK], "one request"), (REFUSED, "/model/volatility")])
def test_compare_refuses(given, words):
    done = run("compare", "-", stdin=given)
    assert done.exit_code == 2
    assert words in done.stderr


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (4.02244281, 0.000102, ("4.02244", "0.00010")),
        (1234567.89, 4321.0, ("1234568", "4321")),
        (-0.5, None, ("-0.5", "-")),
        (2.5, 0.0, ("2.5", "0")),
        (7.123456789012345, 1e-16, ("7.123456789012", "1.0e-16")),
        (1.23456e-20, 2e-23, ("1.2346e-20", "2.0e-23")),
    ],
)
def test_a_value_is_shown_to_the_digits_that_its_error_supports(value, error, shown):
    assert with_error(value, error) == shown


def test_calibrate_prints_the_errors_and_writes_a_model_that_prices_the_same(where, tmp_path):
    request, file = load_examples()["note_from_quotes"], tmp_path / "fitted.json"
    fit = stratprice.calibrate(request["model"], request["valuation_date"])
    to_file, piped = (
        run("calibrate", "-", *flags, *where, stdin=json.dumps(request)) for flags in (["-o", str(file)], [])
    )
    assert json.loads(file.read_text()) == json.loads(piped.stdout) == fit.model
    assert to_file.stdout == piped.stderr
    assert f"root mean square {1e4 * fit.rms_error:.1f}" in to_file.stdout
    assert json.loads(run("calibrate", "-", "--json", *where, stdin=json.dumps(request)).stdout) == fit.model_dump()
    assert stratprice.price(request | {"model": fit.model}).price == stratprice.price(request).price


def test_calibrate_prints_what_a_chain_lost_and_a_line_for_each_expiry_of_fx_quotes(where):
    chain, fx = (
        run("calibrate", "-", *where, stdin=json.dumps(load_examples()[name])) for name in ("option_chain", "fx_quotes")
    )
    assert "left out: 2 no_bid, 6 in_the_money" in chain.stderr
    assert len(json.loads(chain.stdout)["forwards"]["values"]) == 2
    assert ["1", "143.626", "5"] in [line.split()[:3] for line in fx.stderr.splitlines()]


def test_calibrate_refuses_a_model_with_no_quotes():
    done = run("calibrate", "-", stdin=json.dumps(load_examples()["heston"]["model"]))
    assert (done.exit_code, done.stdout) == (2, "")
    assert "refused: /implied: is required" in done.stderr

"""Books over real HTTP, with real workers."""

import asyncio
import csv
import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

import stratprice
from app.api.book_inputs import Readers
from app.api.schema import BookReply
from app.examples import load_book_files, load_example_book, load_examples
from harness.launcher import Api, Service, until
from harness.workloads import CONTRACT, ENDLESS, QUICK, iterating, repeatable
from stratprice.books.tables.writing import XLSX
from tests.stratprice.books.tables.tables import CALL, ROW, table, written

BOOK, TABLE = load_example_book(), load_book_files()["book.csv"].decode()


@pytest.fixture
def api(service):
    return service.api


def results(trades):
    return [trade["result"] and repeatable(trade["result"]) for trade in trades]


def test_a_book_gives_what_the_library_gives_and_its_trades_are_not_listed_as_jobs(api):
    book = BOOK | {"trades": [*BOOK["trades"], {"label": "bad", "market": "acme", "option": {"type": "european"}}]}
    jobs = api.get("/v1/jobs")
    reply = api.http.post("/v1/books", json=book)
    assert (reply.status_code, reply.json()["totals"]["complete"]) == (202, False)

    stored = api.get(reply.headers["Location"], headers={"Prefer": "wait=60"})

    expected, trades = stratprice.price_book(book).model_dump(mode="json"), api.trades(stored["id"], limit=3)
    assert stored.keys() == BookReply.model_fields.keys()
    assert (stored["status"], stored["totals"]) == ("succeeded", expected["totals"])
    assert stored["counts"] == {"queued": 0, "running": 0, "succeeded": 3, "failed": 0, "canceled": 0, "refused": 1}
    assert results(trades) == results(expected["trades"])
    assert [(trade["label"], trade["quantity"]) for trade in trades] == [
        ("T1", -200),
        ("T2", 150),
        ("T3", 40),
        ("bad", 1),
    ]
    assert "/option/strike" in [error["pointer"] for error in trades[3]["error"]["errors"]]
    assert api.trades(stored["id"], status="refused") == api.trades(stored["id"], label="bad") == trades[3:]
    assert api.get("/v1/jobs") == jobs
    assert api.get("/v1/books?limit=1")["items"] == [stored]

    job = api.job(trades[0]["id"])
    assert repeatable(api.price(job["request"])["result"]) == repeatable(job["result"]) == results(trades)[0]


def test_a_table_goes_in_and_comes_out(api):
    saved = TABLE.replace("Paris", "=1+1", 1).encode("cp1252")
    query = {"wait": 60, "label": "posted.csv", "defaults": json.dumps({"seed": 1})}
    reply = api.http.post("/v1/books", params=query, content=saved, headers={"Content-Type": "text/csv"})
    path, trades = f"/v1/books/{reply.json()['id']}/trades", api.trades(reply.json()["id"])

    rows = list(csv.DictReader(io.StringIO(api.http.get(path, headers={"Accept": "text/csv"}).text)))
    sheet = openpyxl.load_workbook(io.BytesIO(api.http.get(path, headers={"Accept": XLSX}).content)).active

    assert (reply.status_code, reply.json()["totals"]["complete"]) == (200, True)
    assert "Windows-1252" in reply.json()["notes"][0]
    assert [(row["label"], row["desk"]) for row in rows] == [("T1", "'=1+1"), ("T2", "Zürich"), ("T3", "Paris")]
    assert [float(row["price"]) for row in rows] == [trade["result"]["price"] for trade in trades]
    assert [cell.data_type for row in sheet for cell in row if cell.value == "=1+1"] == ["s"]
    assert [book["id"] for book in api.get("/v1/books?label=posted.csv")["items"]] == [reply.json()["id"]]


def test_a_form_holds_the_book_and_its_options(api):
    saved = table("Ccy,KO", "USD,120", "JPY,120")
    options = {"fx": '{"USD": 1, "JPY": 0.5}', "columns": '{"KO": null}'}
    in_form = api.http.post(
        "/v1/books?wait=60", files={"book": ("posted.csv", saved.encode("utf-16"))}, data=options
    ).json()
    in_query = api.http.post("/v1/books", params=options | {"wait": 60}, content=saved).json()

    for book in (in_form, in_query):
        assert (book["totals"]["price"], book["totals"]["complete"]) == (pytest.approx(115 * CALL), True)
    assert (in_form["label"], sum(in_form["counts"].values())) == ("posted.csv", 2)
    two_files = api.http.post("/v1/books", files={"a": ("a.csv", saved), "b": ("b.csv", saved)})
    assert (two_files.status_code, two_files.json()["detail"][:36]) == (422, "the form has the parts a, b; give on")
    assert api.http.post("/v1/jobs?wait=60", files={"file": ("job.json", json.dumps(QUICK))}).json()["result"]


def test_hidden_rows_need_a_choice(api):
    saved = written(lambda _, sheet: sheet.set_row(2, None, None, {"hidden": True}), [ROW, ROW])
    refusal, skipped = (api.http.post(f"/v1/books?wait=60{more}", content=saved) for more in ("", "&hidden_rows=skip"))

    assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, "/hidden_rows")
    assert skipped.json()["totals"]["price"] == pytest.approx(100 * CALL)


def test_accept_is_read_with_its_qualities_and_in_any_case(api):
    path = f"/v1/books/{api.submit_book({'trades': [QUICK]})}/trades"
    expected = {
        "TEXT/CSV; charset=utf-8": "text/csv",
        "text/csv, */*": "text/csv",
        "text/csv;q=0": "application/json",
        "text/csv; Q=0.5, application/json": "application/json",
        f"text/csv;q=0.2, {XLSX};q=0.9, */*;q=0.1": XLSX,
    }
    replies = {accept: api.http.get(path, headers={"Accept": accept}) for accept in expected}
    assert {accept: reply.headers["Content-Type"].partition(";")[0] for accept, reply in replies.items()} == expected


def test_a_small_book_is_read_while_large_ones_are_and_so_is_another_keys():
    async def read_beside_stuck_books():
        readers, release, large = Readers(), threading.Event(), [b"x", b"x" * 2**20]
        stuck = [asyncio.create_task(readers.read("ours", large, release.wait)) for _ in range(3)]
        try:
            await asyncio.sleep(0)
            others = (readers.read("ours", [b"x"], lambda: "small"), readers.read("theirs", large, lambda: "large"))
            return await asyncio.wait_for(asyncio.gather(*others), 30)
        finally:
            release.set()
            await asyncio.gather(*stuck)

    assert asyncio.run(read_beside_stuck_books()) == ["small", "large"]


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("books", json.dumps({"trades": []}), "at least one"),
        ("books", json.dumps(BOOK | {"default": {}}), "did you mean 'defaults'"),
        ("books", json.dumps(BOOK | {"defaults": {"greeks": ["dleta"]}}), "/defaults/greeks/0"),
        ("books", json.dumps({"trades": [{}] * 50_001}), "at most 50,000"),
        ("books", "type,strike\n" + "a,1\n" * 50_001, "at most 50,000"),
        ("books", json.dumps(QUICK), "/trades: is required"),
        ("books", "%PDF-1.7", "a PDF"),
        ("jobs", TABLE, "POST /v1/books"),
        ("jobs", json.dumps(BOOK), "post it to /v1/books"),
    ],
    ids=lambda value: value[:25],
)
def test_what_is_no_book_is_refused_at_once(api, path, body, cause):
    reply = api.http.post(f"/v1/{path}", content=body)

    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_each_trade_has_an_event_and_a_stream_resumes(api):
    book_id = api.submit_book({"trades": [QUICK, {}, iterating(2)]})

    *trades, completed = events = list(api.events(book_id, kind="books"))

    assert [(name, number) for name, number, _ in trades] == [("trade", "1"), ("trade", "2"), ("trade", "3")]
    assert sorted((item for _, _, item in trades), key=lambda item: item["index"]) == api.trades(book_id)
    assert completed == ("completed", "completed", api.get(f"/v1/books/{book_id}"))
    assert list(api.events(book_id, {"Last-Event-ID": "2"}, "books")) == events[2:]


def test_an_idempotency_key_gives_one_book(api):
    def send(body):
        return api.http.post("/v1/books", json=body, headers={"Idempotency-Key": "end of day"})

    with ThreadPoolExecutor(4) as clients:
        replies = list(clients.map(send, [{"trades": [CONTRACT]}, {"trades": [dict(reversed(CONTRACT.items()))]}] * 2))

    assert len({reply.json()["id"] for reply in replies}) == 1
    assert send({"trades": [QUICK]}).status_code == 422


def test_a_job_passes_a_long_book_whose_cancel_keeps_the_prices_so_far(api):
    book_id = api.submit_book({"trades": [ENDLESS] * 500})
    try:
        progress = until(
            lambda: len((found := api.get(f"/v1/books/{book_id}")["progress"] or {}).get("running", [])) == 2 and found
        )
        assert api.price(QUICK)["status"] == "succeeded"
    finally:
        book = api.http.post(f"/v1/books/{book_id}/cancel").json()

    assert 200 < progress["running"][0]["seconds_left"] <= 300
    assert (book["status"], book["counts"]["canceled"]) == ("canceled", 500)
    assert [trade["result"] and trade["result"]["stop_reason"] for trade in api.trades(book_id)[:3]] == [
        "canceled",
        "canceled",
        None,
    ]


@pytest.mark.parametrize(("kind", "body"), [("jobs", ENDLESS), ("books", {"trades": [ENDLESS] * 3})])
def test_delete_ends_and_removes_it_and_head_says_so(api, kind, body):
    path = api.http.post(f"/v1/{kind}", json=body).headers["Location"]
    until(lambda: api.get(path)["status"] == "running")
    head = api.http.head(path)
    assert (head.status_code, head.content, api.http.head(f"{path}/events").status_code) == (200, b"", 200)

    assert api.http.delete(path).status_code == 204

    assert [api.http.request(verb, path).status_code for verb in ("GET", "HEAD", "DELETE")] == [404] * 3
    assert path.rpartition("/")[2] not in [item["id"] for item in api.get(f"/v1/{kind}")["items"]]
    assert api.price(QUICK)["status"] == "succeeded"


def test_the_client_prices_as_the_library_does(service):
    with stratprice.Client(service.url) as client:
        run, here = client.iterate(stratprice.Request(**QUICK)), stratprice.iterate(QUICK)
        assert list(run) == list(here)
        assert client.price(QUICK).price == run.result().price == here.result().price
        assert client.price_book(BOOK).totals == stratprice.price_book(BOOK).totals
        with pytest.raises(stratprice.RequestError, match="/option"):
            client.price({"model": QUICK["model"]})
        with pytest.raises(stratprice.PricingError, match="line 1"):
            client.price(QUICK | {"option": {"type": "script", "code": "pay(log(spot(1) - 50), 1)"}})


def test_a_book_is_its_keys_alone_and_survives_a_kill_of_everything(launch):
    own = launch(Service, workers=2, env={"STRATPRICE_API_KEYS": "ours,theirs", "STRATPRICE_LEASE_SECONDS": 1})
    ours, theirs = Api(own.url, "ours"), Api(own.url, "theirs")
    book = {"defaults": {"seed": 1}, "trades": [iterating(10 + 200 * (number == 5), None) for number in range(24)]}
    book_id = ours.submit_book(book)
    until(lambda: ours.get(f"/v1/books/{book_id}")["counts"]["succeeded"] > 5)

    own.kill()
    own.start()

    expected = stratprice.price_book(book).model_dump(mode="json")
    assert ours.finish_book(book_id)["totals"] == expected["totals"]
    assert results(ours.trades(book_id)) == results(expected["trades"])
    assert theirs.get("/v1/books")["items"] == []
    for verb, tail in [("GET", ""), ("GET", "/trades"), ("GET", "/events"), ("POST", "/cancel"), ("DELETE", "")]:
        assert theirs.http.request(verb, f"/v1/books/{book_id}{tail}").status_code == 404
    assert (
        theirs.http.get(f"/v1/jobs/{book_id}-0").status_code == ours.http.get(f"/v1/jobs/{book_id}").status_code == 404
    )


def test_a_book_on_a_market_by_name_and_a_trade_of_it_posted_again(service):
    request = load_examples()["note_seasoned"]
    market = request.pop("market")
    trades = [request, request | {"underlyings": "ACNE"}]
    with stratprice.Client(service.url) as client:
        note, misspelt = client.price_book(trades, markets={"close": market}).trades
        again = client.price(service.api.get(f"/v1/jobs/{note.id}")["request"])
    here = stratprice.price(request | {"market": market})
    assert (note.result.price, note.result.paid) == (again.price, again.paid) == (here.price, here.paid)
    assert ([each.amount for each in here.paid], note.currency, note.underlyings) == ([2], "EUR", ["ACME"])
    assert "did you mean 'ACME'" in misspelt.error.message


def test_a_book_whose_trades_are_all_refused_has_no_total(service):
    book = service.api.http.post("/v1/books?wait=60", json={"trades": [{"quantity": 1}]}).json()
    assert (book["totals"]["price"], book["totals"]["warnings"][0]["code"]) == (None, "nothing_priced")
    assert service.api.http.get(f"/v1/books/{book['id']}/trades", headers={"Accept": "text/csv"}).status_code == 200

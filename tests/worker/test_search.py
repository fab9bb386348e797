"""Finding jobs and books by their labels."""

import pytest

from harness.workloads import CONTRACT, QUICK
from worker.records import Filter

LABELS = ["Société Générale", "Ze\u0301ro", "Straße", "ΟΔΟΣ", "Сбербанк", "İstanbul", "ＡＢＣ株", "50% [a]"]


def found(bench, search, books=False):
    return [job.id for job in bench.ask("page", Filter(search=search), None, 10, books=books).jobs]


@pytest.mark.parametrize(
    ("search", "label"),
    [
        ("SOCIÉTÉ", "Société Générale"),
        ("generale", "Société Générale"),
        ("zéro", "Ze\u0301ro"),
        ("STRASSE", "Straße"),
        ("οδός", "ΟΔΟΣ"),
        ("сбер", "Сбербанк"),
        ("istanbul", "İstanbul"),
        ("abc株", "ＡＢＣ株"),
        ("% [A", "50% [a]"),
    ],
)
def test_a_search_ignores_case_and_accents_in_any_script(bench, search, label):
    ids = {each: bench.submit(QUICK | {"label": each}) for each in LABELS}

    assert found(bench, search) == [ids[label]]


def test_a_label_that_is_stored_only_in_the_request_is_found(bench):
    job_id = bench.submit(QUICK | {"label": "Zürich"})
    bench.client.hdel(f"stratprice:job:{job_id}", "label")

    assert found(bench, "ZÜRICH") == [job_id]


def test_a_book_is_found_in_the_same_way(bench):
    book_id = bench.submit_book([CONTRACT])
    bench.client.hset(f"stratprice:job:{book_id}", "label", "Zürich")

    assert found(bench, "ZÜRICH", books=True) == [book_id]
    assert found(bench, "Genève", books=True) == []


def test_the_pages_of_a_search_hold_each_match_once(bench, monkeypatch):
    monkeypatch.setattr("worker.store._MOST_SEARCHED", 3)
    ids = [bench.submit(QUICK | {"label": "Été" if number % 4 == 0 else "Hiver"}) for number in range(15)]

    first = bench.ask("page", Filter(search="été"), None, 2)
    last = bench.ask("page", Filter(search="été"), first.next, 2)

    assert [job.id for job in first.jobs + last.jobs] == ids[::4][::-1]
    assert last.next is None

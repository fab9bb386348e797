"""The bytes of a request or a book become plain data, or a refusal that names the place and the cause."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratprice.spec.errors import RequestError
from stratprice.spec.reading import MAX_DEPTH, read_book, read_json

DATA = {"label": 'Société 📈 "[{,", NaN 1e999', "model": {"spot": [50, 1e-3, 2.5e30]}, "seed": 2**63}
TEXT = json.dumps(DATA, indent=2, ensure_ascii=False)


def refusal(raw, read=read_json):
    with pytest.raises(RequestError) as caught:
        read(raw.encode() if isinstance(raw, str) else raw)
    (error,) = caught.value.errors
    return error


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_marked_encoding_reads_alike(encoding, mark, newline):
    assert read_json((mark + TEXT.replace("\n", newline)).encode(encoding)) == DATA


@pytest.mark.parametrize(
    ("raw", "pointer", "words"),
    [
        ('{"model": {"spot": 1,\n "spot": 2}}', "/model/spot", ["repeated", "line 2, column 2"]),
        (r'{"a/b": 1, "a\u002fb": 2}', "/a~1b", ["repeated"]),
        ('{"spot": [1, [2, 3], "a,b", 4, NaN]}', "/spot/4", ["NaN", "line 1, column 32"]),
        ('{"rate": -Infinity}', "/rate", ["-Infinity"]),
        ('{"rate": -1.5e999}', "/rate", ["-1.5e999", "finite"]),
        ('{"seed": ' + "9" * 5000 + "}", "/seed", ["finite"]),
        (r'{"label": "\ud83d"}', "/label", ["surrogate"]),
        ('{"label": "Société"}'.encode("cp1252"), "/label", ["UTF-8"]),
        ('{"é": 1}'.encode("cp1252"), "/\ufffd", ["UTF-8"]),
        ('{"a": 1}'.encode("utf-16")[:-1], "", ["UTF-16"]),
        ("[" * 100_000, "/0" * MAX_DEPTH, ["nested"]),
        ("[" * 33 + "]" * 33, "/0" * MAX_DEPTH, ["nested"]),
        (" \n", "", ["nothing to read"]),
        ('{"a": 1\n "b": 2}', "", ["','", "line 2, column 2"]),
        ('{"volatility": 0,3}', "", ["decimal point"]),
        ('{"a": 1,\n}', "", ["comma stands before"]),
        ('{"a": 1 // one\n}', "", ["JSON has no comments"]),
        ('```json\n{"a": 1}\n```', "", ["Markdown"]),
        ('{"label": "表示"}'.encode("cp932"), "", ["UTF-8"]),
        (r'{"label": "C:\desk"}', "", ["doubled"]),
        ("{“a”: 1}", "", ["straight double quotes"]),
        ('{"rate": 5%}', "", ["0.05"]),
        ('{"rate": .05}', "", ["digit before"]),
        ('{"hit": True}', "", ["lower case"]),
        ('{"a":\xa01}', "", ["no-break space"]),
        ('{"a": {"b": 1}', "", ["ends too early"]),
        ('{"a": 1} {"a": 2}', "", ["extra data", "column 10"]),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_refusal_names_the_place_and_the_cause(raw, pointer, words):
    error = refusal(raw)
    assert error.pointer == pointer
    assert [word for word in words if word not in error.detail] == []


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=15,
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(json_values, st.booleans())
def test_sound_json_is_read_unchanged(value, escaped):
    assert read_json(json.dumps(value, ensure_ascii=escaped).encode()) == value


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.binary(max_size=3))
def test_damage_is_read_as_json_reads_it_or_refused(at, cut, noise):
    raw = TEXT.encode()[:at] + noise + TEXT.encode()[at + cut :]
    with contextlib.suppress(RequestError):
        read_book(raw)
        assert read_json(raw) == json.loads(raw)


def summary(text):
    return [(entry.place, entry.data, [error.pointer for error in entry.errors]) for entry in read_book(text.encode())]


def test_one_request_is_not_a_book():
    assert summary(TEXT) == [("", DATA, [])]


def test_a_fault_in_a_list_stays_with_its_item():
    assert summary('[{"a": 1} ,\n {"a": NaN}, {"a": [3]} ]') == [
        ("item 1", {"a": 1}, []),
        ("item 2", None, ["/a"]),
        ("item 3", {"a": [3]}, []),
    ]


def test_a_broken_line_does_not_stop_the_rest():
    text = '{"a":\r\n\r\n{"a": "\u2028"}\r\n{"a": 1, "a": 2}\r\n{"a": 4}'
    assert summary(text) == [
        ("line 1", None, [""]),
        ("line 3", {"a": "\u2028"}, []),
        ("line 4", None, ["/a"]),
        ("line 5", {"a": 4}, []),
    ]
    assert "line 4, column 10" in read_book(text.encode())[2].errors[0].detail


def test_files_joined_end_to_end_are_a_book():
    assert [entry.data for entry in read_book(f"\ufeff{TEXT}\n\ufeff{TEXT}".encode())] == [DATA, DATA]


@pytest.mark.parametrize(
    "text", ['{\n"model": {"a": 1}},\n"stop": {"b": 2}\n}', '[\n{"a": 1}\n{"a": 2}\n{"a": 3}\n]', "[ ]", "[" * 9999]
)
def test_no_part_of_a_file_is_taken_when_its_requests_cannot_be_told_apart(text):
    assert refusal(text, read_book).pointer == ""

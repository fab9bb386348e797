"""What kind of file some bytes are. Names and content types are too often wrong to go by."""

import json
import re

_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook (xls), or one with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x80\x04": "a pickle",
    b"\x80\x05": "a pickle",
    b"{\\rtf": "an RTF document",
}
_IN_A_ZIP = {
    b"xl/workbook.xml": "xlsx",
    b"xl/workbook.bin": "a binary workbook (xlsb)",
    b"opendocument.spreadsheet": "an OpenDocument spreadsheet (ods)",
    b"word/document.xml": "a Word document",
    b"Index/Document.iwa": "a Numbers document",
}
_SAMPLE_BYTES = 1 << 14  # Only the start is looked at: enough to get past a preamble, and quick for any size of file.
_TEXT_PER_CONTROL = 100  # Text has fewer control characters than one in so many. Random bytes have one in 28.
_LEAD = 200  # Characters. JSON behind a few stray words shows a key within them; further on it may be a table's cell.
# A first line such as "[DRAFT] Positions" or "<Confidential>". JSON and XML have quotes, or leave a bracket open.
_BRACKETED_TITLE = re.compile(r"""\s*(?:\[[^][{"\r\n]*\]|\{[^{}":\r\n]*\}|<[^<>?!="\r\n]*>)[^{<"\r\n]*[\r\n]""")
_PREAMBLE = re.compile(r"(?:[\s\ufeff\u200b]++|```.*+|//.*+|#.*+|/\*(?s:.*?)\*/)*+")


def format_of(raw: bytes) -> str:
    """`json`, which broken JSON is too; `table`; `xlsx`; or the name of a format that is not read."""
    if raw.startswith(b"PK\x03\x04"):
        return next((kind for part, kind in _IN_A_ZIP.items() if part in raw), "a zip archive, or a cut-off workbook")
    if kind := next((kind for signature, kind in _SIGNATURES.items() if raw.startswith(signature)), None):
        return kind
    text = _PREAMBLE.sub("", raw[:_SAMPLE_BYTES].decode(json.detect_encoding(raw), "replace"), count=1)
    if (title := _BRACKETED_TITLE.match(text)) and _format_of_text(text[title.end() :]) == "table":
        return "table"
    return _format_of_text(text)


def _format_of_text(text: str) -> str:
    text = text.lstrip()
    if not text or text[0] in "{[":
        return "json"
    if text[0] == "<":
        return "HTML or XML"
    if re.match(r"(---\s+)?(- )?\w+:", text) and re.search(r"(?m)^[ -]*(model|trades):", text):
        return "YAML"
    if len(re.findall("[\x00-\x08]", text)) > len(text) / _TEXT_PER_CONTROL:
        return "a binary file"
    has_separator = re.search(r"[,;\t|]", text)
    has_json_key = re.search(r'\{\s*"\w+"\s*:', text[:_LEAD])
    return "table" if has_separator and not has_json_key else "json"

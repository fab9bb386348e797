"""A body that was posted as a form, as by `curl -F file=@book.csv`."""

from collections.abc import AsyncGenerator, Collection
from dataclasses import dataclass

from fastapi import Request
from starlette.formparsers import MultiPartException, MultiPartParser

from stratprice.books.data import pointer_to, refusal

_MOST_PARTS = 20  # A file and a handful of options need fewer.
_LONGEST_NAME = 40  # Of a part, as a refusal quotes it.


@dataclass(frozen=True)
class Form:
    file: bytes
    filename: str
    content_type: str
    options: dict[str, bytes]


async def read_form(request: Request, body: bytes, options: Collection[str]) -> Form | None:
    """None if the body is no form. Its one part that is not among `options` is the file, whatever its name."""
    is_labelled = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    if not (is_labelled and body.lstrip().startswith(b"--")):
        return None

    async def chunks() -> AsyncGenerator[bytes, None]:
        yield body

    limits = {"max_files": _MOST_PARTS, "max_fields": _MOST_PARTS, "max_part_size": len(body)}
    try:
        parts = await MultiPartParser(request.headers, chunks(), **limits).parse()
    except (MultiPartException, ValueError) as error:
        raise refusal("", f"the form cannot be read ({error}); post the file itself as the body") from None
    given: dict[str, bytes] = {}
    files: list[tuple[str, Form]] = []
    for name, part in parts.multi_items():
        content = part.encode() if isinstance(part, str) else await part.read()
        if name in given:
            raise refusal(pointer_to(name), "is in the form twice; keep one")
        if name in options:
            given[name] = content
        elif isinstance(part, str):
            files.append((name, Form(content, "", "", given)))
        else:
            files.append((name, Form(content, part.filename or "", part.content_type or "", given)))
    await parts.close()
    if len(files) != 1:
        found = (
            f"has the parts {', '.join(name[:_LONGEST_NAME] for name, _ in files)}" if files else "has no whole file"
        )
        others = f", and beside it only {', '.join(options)}" if options else ""
        raise refusal("", f"the form {found}; give one file{others}")
    return files[0][1]

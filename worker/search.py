"""Which jobs or books a filter's text finds. It is decided here because Redis's Lua knows the case of ASCII alone."""

import re
import unicodedata

from worker.records import Filter

# Unicode's combining diacritical marks.
_ACCENTS = re.compile("[\u0300-\u036f]")


def _folded(text: str) -> str:
    """The same for every case of a text, and with or without its accents."""
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold())


class Search:
    def __init__(self, wanted: Filter) -> None:
        self._label = wanted.label
        self._text = _folded(wanted.search)
        self._task = wanted.task

    def finds(self, job_id: str, label: str, task: str) -> bool:
        if self._task and task != self._task:
            return False
        if self._label and label != self._label:
            return False
        return job_id.startswith(self._text) or self._text in _folded(label)

"""The one way to remark on something. Programs go by a notice's code, and people by its text."""

import warnings
from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

from .wording import printable

Severity = Literal["failure", "doubt", "routine"]
_SEVERITIES = get_args(Severity)


class Notice(NamedTuple):
    """A remark on an input, a model or a trade. As a string it is its text and its remedy.

    Attributes:
        code: The kind of remark, such as "odd_quote". It stays the same when the text is reworded.
        severity: A "failure" means that some figure is missing. A "doubt" is to be weighed before
            the figures are trusted. A "routine" notice says what was assumed.
        subject: The id of the trade or the name of the model that it is about, or else "market".
        text: What was found.
        remedy: What to do about it, if anything.
    """

    code: str
    severity: Severity
    subject: str
    text: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.text}. {self.remedy}" if self.remedy else self.text

    def about(self, subject: object) -> "Notice":
        """The same notice with this `subject`."""
        return self._replace(subject=str(subject))


def failure(code: str, text: str, remedy: str = "") -> Notice:
    return Notice(code, "failure", "", printable(text), printable(remedy))


def doubt(code: str, text: str, remedy: str = "") -> Notice:
    return Notice(code, "doubt", "", printable(text), printable(remedy))


def routine(code: str, text: str, remedy: str = "") -> Notice:
    return Notice(code, "routine", "", printable(text), printable(remedy))


class NoticeWarning(UserWarning):
    """It carries a notice, as its one argument, from a function whose result has no room for it."""


def warn(notice: Notice) -> None:
    warnings.warn(NoticeWarning(notice), stacklevel=3)


def by_severity(notices: Iterable[Notice]) -> list[Notice]:
    """Each of them once, with the gravest first."""
    return sorted(dict.fromkeys(notices), key=lambda notice: _SEVERITIES.index(notice.severity))


class Notices(list[Notice]):
    """Those that a reader gathers on one subject, each once."""

    subject = ""

    def add(self, notice: Notice) -> None:
        if (notice := notice.about(self.subject)) not in self:
            self.append(notice)

    def doubt(self, code: str, text: str, remedy: str = "") -> None:
        self.add(doubt(code, text, remedy))

    def routine(self, code: str, text: str, remedy: str = "") -> None:
        self.add(routine(code, text, remedy))

"""Columns that only spaces separate, as copied from a PDF or printed by R."""

import re
from bisect import bisect_right
from collections.abc import Iterable

Word = tuple[int, int, str]
"""Where it starts and ends in its line, and its text."""

_WORD = re.compile(r'"([^"]*)"|[$£€] *\S+|\S+')
_LABEL = re.compile(r"\s*([^\W\d]+(?: [^\W\d]+)+)(?=\s+\d)")
_WIDEST_TABLE = 64


def split_at_spaces(lines: list[str]) -> list[list[str]]:
    """Where the columns line up, a gap is a blank cell, and the cells to its right keep their places."""
    words = [_words(line) for line in lines]
    of_figures = [line for line in words if len(line) > 1 and 2 * sum(map(_has_digit, line)) > len(line)]
    starts = _column_starts(word for line in of_figures for word in line)
    if 0 < len(starts) <= _WIDEST_TABLE and all(_one_each(line, starts) for line in of_figures):
        return [_placed(line, starts) if _one_each(line, starts) else _in_order(line) for line in words]
    return [_in_order(line) for line in words]


def _words(line: str) -> list[Word]:
    label = _LABEL.match(line[:200])
    first = [(*label.span(1), label[1])] if label else []
    rest = _WORD.finditer(line, label.end() if label else 0)
    return first + [(*word.span(), word[0] if word[1] is None else word[1]) for word in rest]


def _has_digit(word: Word) -> bool:
    return any(map(str.isdigit, word[2]))


def _column_starts(words: Iterable[Word]) -> list[int]:
    """Words that overlap, from one line to another, share a column."""
    starts, reach = [], -1
    for start, end in sorted({word[:2] for word in words}):
        if start > reach:
            starts.append(start)
        reach = max(reach, end)
    return starts


def _column(word: Word, starts: list[int]) -> int:
    return max(bisect_right(starts, word[1] - 1) - 1, 0)


def _one_each(line: list[Word], starts: list[int]) -> bool:
    return len({_column(word, starts) for word in line}) == len(line)


def _placed(line: list[Word], starts: list[int]) -> list[str]:
    texts = {_column(word, starts): word[2] for word in line}
    return [texts.get(column, "") for column in range(max(texts, default=-1) + 1)]


def _in_order(line: list[Word]) -> list[str]:
    return [text for _, _, text in line]

"""What the words of a heading mean, however they are shortened, joined or translated."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from importlib.resources import files

Words = tuple[str, ...]

_CAPITAL_WITHIN = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_TOKEN = re.compile(r"[^\W_]+")
_LONGEST_PHRASE = 4
_LONGEST_HEADING = 80


def _tokens(text: str) -> list[str]:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.replace("\N{LATIN SMALL LETTER DOTLESS I}", "i"))
    plain = "".join(each for each in letters if not unicodedata.combining(each))
    return _TOKEN.findall(_CAPITAL_WITHIN.sub(" ", plain).casefold())


_LISTS = tomllib.loads(files(__package__).joinpath("words.toml").read_text("utf-8"))
_MEANINGS: dict[str, Words] = {word: (word,) for word in _LISTS["spellings"] if " " not in word} | {
    "".join(_tokens(spelling)): tuple(meaning.split())
    for meaning, spellings in _LISTS["spellings"].items()
    for spelling in spellings.split()
}
_FILLERS, _LINKS = (frozenset(_LISTS[each].split()) for each in ("fillers", "links"))


@lru_cache(maxsize=4096)
def words_of(heading: str) -> Words:
    """`Prof. del evento`, `DepthOfEvent` and `dep_evt` all give depth, event. Unknown words are kept."""
    words = [each for each in _meanings(_tokens(heading[:_LONGEST_HEADING])) if each not in _FILLERS]
    return tuple(each for at, each in enumerate(words, 1) if each not in _LINKS or at in (1, len(words)))


def _meanings(tokens: list[str]) -> Iterator[str]:
    while tokens:
        count = next((n for n in range(_LONGEST_PHRASE, 1, -1) if _is_one_word(tokens[:n])), 1)
        token, tokens = "".join(tokens[:count]), tokens[count:]
        yield from _run_together(token) or (token,)


def _is_one_word(tokens: list[str]) -> bool:
    """`take-off` and `a.s.l.` are, but `deg S` is not the plural of deg."""
    return "".join(tokens) in _MEANINGS and (tokens[1:] != ["s"] or tokens[0] not in _MEANINGS)


@lru_cache(maxsize=4096)
def _run_together(token: str) -> Words:
    """The words of `latmin`, or none if any part is unknown. A single letter would be found anywhere."""
    if token in _MEANINGS:
        return _MEANINGS[token]
    for cut in range(len(token) - 2, 1, -1):
        if token[:cut] in _MEANINGS and (rest := _run_together(token[cut:])):
            return _MEANINGS[token[:cut]] + rest
    return ()

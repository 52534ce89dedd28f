"""The sides of `name = a = b`: which are formulas to be checked, and which only say what is meant."""

import re
from typing import Literal

from smpexact.errors import LimitError, SmpError
from smpexact.paper.checking import notation
from smpexact.paper.checking.names import Vocabulary

Role = Literal["name", "formula", "either", "step"]
"""An "either" is a formula if it can be read, and else a name. A "step" that cannot be read is left unchecked."""

_MAX_SIDES = 20
_PROSE = re.compile(r"(?<![\w\\])(?:where|with|for|if|and|when|as|so|hence)(?![\w(])")
_OPERATORS = re.compile(r"[-+*/!]|\\(?:frac|sqrt|sum|prod|binom)|^[0-9.∞(]")
_FUNCTION = re.compile(r"⟦?\\?(?:(?:exp|ln|log|sqrt)\b⟧?[^⟧]|(?:min|max|Γ)⟧? ?[(\[^]|e⟧?\^(?!\{? ?\(|.{1,5}_))")
_OF_THE_PROCESS = re.compile(
    r"⟦(?:\\?(?:Var|Cov|Pr|E|int|lim)|[EP](?:bb|cal))⟧|(?<![^\W\d])(?:Var|Cov|[EP])(?=[ _\[(}])"
)


def split(text: str) -> tuple[list[str], list[str]]:
    """The sides of cleaned text, and the signs between them."""
    text = notation.unbraced(text.rstrip(" ,;"))
    formula, defines, name = text.rpartition("=:")
    if defines and "=" not in name and not _calculates(name.strip()):
        text = formula
    parts, signs = notation.split_at(text, "=≈")
    if len(parts) > _MAX_SIDES:
        raise LimitError(f"it has more than {_MAX_SIDES} equals signs; give one formula")
    words = text.replace("⟦", " ").replace("⟧", " ")
    if signs and (re.search(r"(?<![0-9]),|,(?![0-9])|;", _outside(text)) or _PROSE.search(words)):
        raise SmpError(
            "it holds more than one statement; give one, put definitions after the word where, "
            "and give conditions with the option assume"
        )
    if relation := re.search("[<>≤≥≠→]", _outside(parts[-1])):
        option = "a limit with the option leading" if relation[0] == "→" else "conditions with the option assume"
        raise SmpError(f"only an equation can be checked, and this has {relation[0]}; give a formula, and {option}")
    return [notation.unbraced(part) for part in parts], signs


def role(side: str, is_first: bool, vocabulary: Vocabulary) -> Role:
    """Of a side that is not the last."""
    if _calculates(side):
        return "step" if not is_first and _OF_THE_PROCESS.search(side) else "formula"
    rest = _after_known_name(side, vocabulary)
    if not is_first and rest is not None:
        return "formula"
    last = re.search(r"[\])] ?([^\])]+)$", side)
    follows = last is not None and _after_known_name(last[1], vocabulary) is not None
    if is_first and (follows or (rest is not None and re.match(r"(?:\^(?:\w|\{[^{}]*\}))? ?[\w⟦]", rest))):
        raise SmpError("its left side is a product; solve for the quantity, and give that formula")
    if rest is not None or len(side) <= 1:  # One letter may be the quantity's, even if it is e, π or a parameter.
        return "name"
    return "step" if not is_first and re.search(r"⟦\\(?:int|lim)⟧", side) else "either"


def _calculates(side: str) -> bool:
    """Whether a side does, where a name such as E_i[T^2], T^+ or Var(T) does not."""
    outside = _outside(re.sub(r"\^\{? ?- ?[0-9]", lambda match: "/" + match[0], side))
    if _OPERATORS.search(re.sub(r"\^[-+*]", "", outside)) or side.startswith("(") or _FUNCTION.match(side):
        return True
    return side[:1] in ("[", "{", "⟨") and bool(_OPERATORS.search(_outside(side[1 : notation.group_end(side)])))


def _outside(text: str) -> str:
    return "".join(sign for _, sign in notation.top_level(text))


def _after_known_name(side: str, vocabulary: Vocabulary) -> str | None:
    """The rest of a side that starts with a parameter."""
    first = re.match(r"(?:⟦[^⟧]*⟧|[^\W\d_]+[0-9]*)(?:_(?:\{[^{}]*\}|\w))?", side)
    return side[first.end() :] if first and vocabulary.find(first[0]) else None

r"""The names that a claim may use, and the many ways to write one: `mu1`, `mu_1`, `\mu_{1}` and `μ₁` are the same."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

import sympy
from sympy.core.function import UndefinedFunction

from smpexact.algebra.parse import parse
from smpexact.errors import SmpError, shorten, suggestion
from smpexact.paper.checking.notation import GREEK

_SPELLED = str.maketrans({letter: name for name, letter in GREEK.items()} | dict.fromkeys("{}⟦⟧\\ ") | {"'": "prime"})
_MAX_CHAIN = 20


class UnknownNameError(SmpError):
    """A claim uses a name that means nothing here."""


def spelled(written: str) -> str:
    """A name as a model would have it: λ_{1,2} is lambda_1_2."""
    return unicodedata.normalize("NFKC", written).translate(_SPELLED).replace(",", "_")


def _key(written: str) -> str:
    name = re.sub(r"^var(?=epsilon|phi|theta|rho|sigma|kappa)", "", spelled(written))
    return re.sub(r"(?<=[^\W\d_])(?=[0-9])|_+", "_", name)


class Vocabulary:
    """Each name means a formula or an unknown function. A definition is read when it is first needed.

    While `is_open`, an unknown name becomes a new symbol and is listed in `invented`.
    """

    def __init__(self, symbols: Iterable[sympy.Symbol] = (), functions: Iterable[UndefinedFunction] = ()) -> None:
        self.is_open = False
        self.invented: list[str] = []
        self.defined: set[str] = set()
        self._meanings: dict[str, Any] = {}
        self._pending: dict[str, Callable[[], sympy.Expr]] = {}
        self._reading: list[str] = []
        self._by_letters: dict[str, list[str]] = {}
        self._stems: set[str] = set()
        for meaning in [*symbols, *functions]:
            self.add(str(meaning), meaning)

    def copy(self) -> "Vocabulary":
        """One to which a single claim can add its own definitions."""
        other = Vocabulary()
        other.is_open, other.defined = self.is_open, set(self.defined)
        for name in self._meanings:
            other.add(name, self.meaning(name))
        return other

    def add(self, name: str, meaning: Any) -> None:
        """Give a name its meaning."""
        if name not in self._meanings:
            self._by_letters.setdefault(_key(name).replace("_", ""), []).append(name)
            self._stems.add(_key(name).partition("_")[0])
        self._meanings[name] = meaning

    def define(self, name: str, read: Callable[[], sympy.Expr]) -> None:
        """Give a name a meaning that may use other definitions."""
        self.add(name, None)
        self.defined.add(name)
        self._pending[name] = read

    def find(self, written: str) -> str | None:
        """The known name that is written this way."""
        if written in self._meanings:
            return written
        key = _key(written)
        alike = self._by_letters.get(key.replace("_", ""), [])
        found = [name for name in alike if spelled(name) == spelled(written)]
        found = found or [name for name in alike if _key(name) == key]
        # p_{1,2} may be p12, but p_{1,12} is not p_11_2, and m_u is not mu.
        if not found and key.replace("_", "") not in GREEK:
            found = [name for name in alike if min(_key(name).count("_"), key.count("_")) <= 1]
        if len(found) > 1:
            raise SmpError(f"{spelled(written)} could be {' or '.join(found)}; write the name exactly, as plain text")
        return found[0] if found else None

    def is_stem(self, written: str) -> bool:
        """Whether some name is this with a subscript."""
        return _key(written) in self._stems

    def is_function(self, name: str) -> bool:
        """Whether a known name is that of a function."""
        return isinstance(self._meanings[name], UndefinedFunction)

    def meaning(self, name: str) -> Any:
        """What a known name stands for."""
        if name in self._pending:
            if name in self._reading:
                raise SmpError(f"{name} is defined in terms of itself; correct its definition")
            if len(self._reading) >= _MAX_CHAIN:
                raise SmpError(f"definitions may build on one another {_MAX_CHAIN} deep; merge some")
            self._reading.append(name)
            try:
                self._meanings[name] = self._pending[name]()
            finally:
                self._reading.pop()
            del self._pending[name]
        return self._meanings[name]

    def subscripts(self, subscript: str, bound: Mapping[str, sympy.Expr]) -> list[str]:
        """A subscript with its counters filled in. `2k` is a pair of indices, or twice k."""
        parts = [re.findall(r"[0-9]+|⟦[^⟧]*⟧|[^\s{}]", part) for part in subscript.split(",")]
        for part in parts:
            for k, piece in enumerate(part):
                if piece.isalpha() or piece.startswith("⟦"):
                    name = self.find(piece)
                    value = bound.get(spelled(piece), name and self.meaning(name))
                    if not isinstance(value, sympy.Integer) or abs(value) > 10**9:
                        return []
                    part[k] = str(value)
        if not all(parts):
            return []
        pieces = [piece for part in parts for piece in part]
        ways = [",".join(pieces)] * all(map(str.isdecimal, pieces))
        if not ways or any(len(part) == 2 and subscript.strip("{ ")[0].isdigit() for part in parts):
            values = [parse(re.sub(r"(?<=[0-9)]) (?=[0-9(])", "*", " ".join(part))) for part in parts]
            ways += [",".join(map(str, values))] * all(value.is_Integer and abs(value) < 10**9 for value in values)
        return ways

    def invent(self, written: str) -> str:
        """Take an unknown name as a new symbol, if that is allowed."""
        name = spelled(written)
        if not self.is_open or not name.isidentifier() or ("\\" in written and not name.startswith(("var", "ell"))):
            self.refuse(written)
        self.add(name, sympy.Symbol(name))
        self.invented.append(name)
        return name

    def refuse(self, written: str, what: str = "symbol") -> NoReturn:
        """Report an unknown name, with the nearest known one."""
        name = spelled(written)
        if name in ("O", "o", "Ocal"):
            raise SmpError(f"a term {name[0]}(...) cannot be checked; leave it out, and use the option leading")
        known = [other for other in self._meanings if other not in self.invented]
        nearest = suggestion(name, known) if known else "there are no parameters"
        what = "command" if "\\" in written else what
        if what == "command" and not nearest.startswith("did you mean"):
            nearest = "it is neither a parameter nor notation that is read"
        quoted = shorten("\\" * (what == "command") + name, 60)
        raise UnknownNameError(f"unknown {what} '{quoted}'; {nearest} (the option where defines other names)")

"""Reads printed LaTeX back as a person would, sharing no code with the printer."""

import re

import sympy

SPACES = re.compile(r"\\[,;]|\\quad|\\left|\\right|\\bigl|\\bigr|\\allowbreak")
_BRACES = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
ENTRY = re.compile(rf"(?:\{{\}}_({_BRACES}))?(?:p|e\^\{{\(([0-9,]+)\)\}})_({_BRACES})")
_START = r"\\mathsf\{P\}\\\{J_\{0\} = (?P<start>-?\d+)\\\}"
_TOKEN = re.compile(rf"(?P<entry>{ENTRY.pattern})|{_START}|\d+|\\mathit\{{\w+\}}|\\[A-Za-z]+|\S")
_FUNCTIONS = {r"\exp": sympy.exp, r"\Gamma": sympy.gamma, r"\log": sympy.log}


class _Reader:
    def __init__(self, tex, known):
        tex = re.sub(r"(?<=\d)\\;\s*", "", re.sub(r"\\text\{\(\d+ digits\)\}", "", tex))  # Groups of digits.
        self.tokens = list(_TOKEN.finditer(SPACES.sub(" ", re.sub(r"(?<=\d)\s*\\quad\s*(?=\d)", "", tex))))[::-1]
        self.known = known

    def peek(self):
        return self.tokens[-1][0] if self.tokens else ""

    def take(self, *wanted):
        return self.tokens.pop()[0] if self.peek() in wanted else None

    def sum(self):
        terms = []
        while not terms or self.peek() in ("+", "-"):
            terms.append(-self.product() if self.take("+", "-") == "-" else self.product())
        return sympy.Add(*terms)

    def product(self):
        factors = [self.power()]
        while self.peek() not in ("", "+", "-", ")", "}", ","):
            self.take(r"\times", r"\cdot")
            if self.take("/"):
                factors.append(1 / self.power())
                assert self.peek() in ("", "+", "-", ")", "}", ","), "a/bc is ambiguous"
            else:
                factors.append(self.power())
        return sympy.Mul(*factors)

    def group(self, opening="{", closing="}"):
        assert self.take(opening), self.peek()
        value = self.sum()
        assert self.take(closing), self.peek()
        return value

    def power(self):
        base = self.atom()
        return base ** self.group() if self.take("^") else base

    def atom(self):
        if self.peek() in "({":
            return self.group(*("()" if self.peek() == "(" else "{}"))
        match = self.tokens.pop()
        token = match[0]
        if match["entry"]:
            return self.known["entry"](token)
        if match["start"]:
            return self.known["start"][int(match["start"])]
        if token.isdigit():
            return sympy.Integer(_integer(token))
        if token in (r"\frac", r"\dfrac", r"\tfrac"):
            return self.group() / self.group()
        if token == r"\sqrt":
            return sympy.sqrt(self.group())
        if token in _FUNCTIONS:
            return _FUNCTIONS[token](self.atom())
        if token in (r"\infty", r"\pi", "e"):
            return {"e": sympy.E, r"\pi": sympy.pi}.get(token, sympy.oo)
        return self.symbol(token.removeprefix(r"\mathit").strip("\\{}"))

    def symbol(self, name):
        if self.take("_"):
            assert self.take("{")
            while not self.take("}"):
                name += self.tokens.pop()[0].replace(",", "_")
        if name == "g":
            s, order = sympy.Dummy(), len(list(iter(lambda: self.take("'"), None)))
            return sympy.Function("g")(s).diff(s, order).subs(s, self.group("(", ")"))
        if name in self.known.get("definitions", {}):
            return formula(self.known["definitions"][name], **self.known)
        return self.known.get("point", {}).get(name, sympy.Symbol(name))


def _integer(digits):
    """Python's own conversion refuses long numbers."""
    return int(digits) if len(digits) < 4000 else _integer(digits[:-3000]) * 10**3000 + int(digits[-3000:])


def formula(tex, **known):
    """`definitions` maps names such as N1 to LaTeX, and `point` maps parameters to values."""
    reader = _Reader(tex, known)
    value = reader.sum()
    assert not reader.tokens, tex
    return value


def split(tex, separator):
    parts, depth, begin = [], 0, 0
    for match in re.finditer(r"\\[,;]|[][(){}=,]", tex):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if match[0] == separator and not depth:
            parts.append(tex[begin : match.start()].strip())
            begin = match.end()
    return [*parts, tex[begin:].strip()]


def equations(tex):
    """Each equation of the aligned displays, as the list of its sides, without any decimal."""
    tex = re.sub(r"\\end\{align\*\}\n\\begin\{align\*\}", "", tex)
    found = []
    for body in re.findall(r"(?s)\\begin\{align\*\}(.*?)\\end\{align\*\}", tex):
        for chain in split(re.sub(r"\\\\\*?|&", " ", body).strip().rstrip(".,"), ","):
            sides = split(chain.partition(r"\approx")[0], "=")
            found.append([re.sub(r"\s*\\quad$", "", side) for side in sides if not re.fullmatch(r"-?\d+\.\d+", side)])
    return found


def definitions(tex):
    """The LaTeX of each name such as N_{1}."""
    named = [(re.fullmatch(r"([NDCA])_\{(\d+)\}", sides[0]), sides[-1]) for sides in equations(tex)]
    return {match[1] + match[2]: body for match, body in named if match}


def values(tex, **known):
    """The value of each left side, with every name replaced by its definition."""
    names = definitions(tex)
    return {sides[0]: formula(sides[-1], definitions=names, **known) for sides in equations(tex)}


def matrices(tex, **known):
    """Each drawn matrix as (its symbol, row labels, column labels, rows of values)."""
    names, found = definitions(tex), []
    pattern = r"(?s)With the rows? \$i = (.*?)\$ and the columns? \$j = (.*?)\$,(.*?)\\end\{gather\*\}"
    for rows, columns, body in re.findall(pattern, tex):
        labels = [split(SPACES.sub("", text), ",") for text in (rows, columns)]
        for symbol, cells in re.findall(
            r"(?s)\\\|(\S[^|]*)\\\| = \\left\\\|\\begin\{array\}\{c+\}(.*?)\\end\{array\}", body
        ):
            table = [row.split("&") for row in re.split(r"\\\\\[.*?\]", cells)]
            found.append((symbol, *labels, [[formula(x, definitions=names, **known) for x in row] for row in table]))
    return found

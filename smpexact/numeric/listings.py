"""How Python and C spell a numeric function."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from textwrap import indent

from smpexact.numeric.code import Listing

Attempt = tuple[list[str], list[str], list[str]]
"""Statements, the tests that must then hold, and the results if they do. If none holds, the results are NaN."""

_COMMON = {
    "add": "{0} + {1}",
    "either": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
}


class Language(ABC):
    """`spellings` has the operations of a listing."""

    spellings: dict[str, str]

    @abstractmethod
    def number(self, value: float) -> str:
        """A double."""

    @abstractmethod
    def call(self, function: str, arguments: Sequence[str]) -> str:
        """Of a function of the standard library."""

    @abstractmethod
    def assign(self, name: str, value: str) -> str:
        """A statement that makes a variable."""

    @abstractmethod
    def function(
        self, name: str, arguments: list[str], comment: list[str], body: list[Attempt], several: bool, checked: bool
    ) -> str:
        """The whole file."""


class Python(Language):
    """Python raises where IEEE arithmetic gives infinity or NaN."""

    spellings = _COMMON | {
        "abs": "abs({0})",
        "sqrt": "math.sqrt({0})",
        "min": "min({0}, {1})",
        "less": "float({0} < {1})",
        "is_zero": "float({0} == 0)",
        "power_of_two": "math.ldexp(1.0, int({0}))",
        "exponent": "math.frexp({0})[1] - 1.0",
    }

    def number(self, value: float) -> str:
        return repr(value).replace("inf", "math.inf").replace("nan", "math.nan")

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return f"{'' if function in ('abs', 'min', 'max') else 'math.'}{function}({', '.join(arguments)})"

    def assign(self, name: str, value: str) -> str:
        return f"{name} = {value}"

    def function(
        self, name: str, arguments: list[str], comment: list[str], body: list[Attempt], several: bool, checked: bool
    ) -> str:
        def result(values: Sequence[str]) -> str:
            return f"return ({', '.join(values)}{',' * (len(values) == 1)})" if several else f"return {values[0]}"

        lines = ['"""' + "\n".join(comment) + '"""', *(f"{x} = float({x})" for x in arguments)]
        for statements, tests, values in body:
            ending = [f"if {' and '.join(tests)}:", "    " + result(values)] if tests else [result(values)]
            lines += ["try:", *("    " + line for line in statements + ending)]
            lines += ["except (ArithmeticError, ValueError):", "    pass"]
        lines.append(result(["math.nan"] * len(body[0][2])))
        return f"import math\n\n\ndef {name}({', '.join(arguments)}):\n" + indent("\n".join(lines), "    ") + "\n"


class C(Language):
    """C99. Several results go to an array."""

    spellings = _COMMON | {
        "abs": "fabs({0})",
        "sqrt": "sqrt({0})",
        "min": "{0} < {1} ? {0} : {1}",
        "less": "{0} < {1}",
        "is_zero": "{0} == 0",
        "power_of_two": "fabs({0}) < 1100 ? ldexp(1.0, (int) {0}) : 0.0",
        "exponent": "logb({0})",
    }
    _STRICT = """#include <float.h>

/* The bound needs each operation to be rounded on its own, as a double. */
#if defined(__FAST_MATH__) || FLT_EVAL_METHOD == 2 || FLT_EVAL_METHOD < 0
#error "compile without -ffast-math, and with SSE2 or other plain double arithmetic"
#elif defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize ("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif
"""

    def number(self, value: float) -> str:
        return repr(value).replace("inf", "INFINITY").replace("nan", "NAN")

    def call(self, function: str, arguments: Sequence[str]) -> str:
        renamed = {"abs": "fabs", "min": "fmin", "max": "fmax", "gamma": "tgamma"}
        return f"{renamed.get(function, function)}({', '.join(arguments)})"

    def assign(self, name: str, value: str) -> str:
        return f"const double {name} = {value};"

    def function(
        self, name: str, arguments: list[str], comment: list[str], body: list[Attempt], several: bool, checked: bool
    ) -> str:
        def result(values: Sequence[str]) -> list[str]:
            stores = [f"out[{k}] = {value};" for k, value in enumerate(values)]
            return [*stores, "return;"] if several else [f"return {values[0]};"]

        def block(opening: str, lines: list[str]) -> list[str]:
            return [opening + "{", *("    " + line for line in lines), "}"]

        count, lines = len(body[0][2]), []
        for statements, tests, values in body:
            own = statements + (block(f"if ({' && '.join(tests)}) ", result(values)) if tests else result(values))
            lines += block("", own) if len(body) > 1 else own
        lines += result(["NAN"] * count) if body[-1][1] else []
        inputs = ", ".join([*(f"double {x}" for x in arguments), *[f"double out[{count}]"] * several]) or "void"
        head = "/* " + "\n   ".join(comment) + " */\n#include <math.h>\n" + self._STRICT * checked
        return "\n".join([head, f"{'void' if several else 'double'} {name}({inputs})", *block("", lines), ""])


LANGUAGES = {"python": Python(), "c": C()}


def attempt(listing: Listing, arguments: Sequence[str], language: Language) -> Attempt:
    """A kernel's listing, whose last output says whether the others are accurate."""
    names: dict[int, str] = {}
    lines: list[str] = []
    outputs = [""] * listing.outputs
    for operation, slot, operands, data in listing.instructions:
        if operation == "output":
            outputs[data] = names[slot]
        elif operation == "input":
            names[slot] = arguments[data]
        elif operation == "constant":
            names[slot] = f"({language.number(data)})" if math.copysign(1, data) < 0 else language.number(data)
        else:
            value = language.spellings[operation].format(*(names[k] for k in operands))
            names[slot] = f"v{len(lines)}"
            lines.append(language.assign(names[slot], value))
    return lines, [f"{outputs[-1]} > 0"], outputs[:-1]

"""Reads the values and laws of one model, so that a name means one symbol throughout."""

from collections.abc import Callable, Iterable
from typing import Any

import sympy

from smpexact.algebra.values import Value, check_function_names, exact, is_random, replace_names, symbols_by_name
from smpexact.model.laws.base import Law
from smpexact.model.laws.reading import as_law, as_law_or_value, refuse_laws_inside


class Reader:
    """Converts each distinct input once. Equal results are the same object, which lets equal rows be shared."""

    def __init__(self, inputs: Iterable[Any], known: Iterable[sympy.Symbol] = ()) -> None:
        """`inputs` is everything that will be read: text takes the symbols that are found there or `known`."""
        self._results: dict[Any, Any] = {}
        self._by_input: dict[Any, Any] = {}
        symbols = set(known)
        for given in inputs:
            if isinstance(given, Law):
                symbols |= given._given
            elif isinstance(given, sympy.Basic) and not given.is_Number:
                symbols |= as_law(given)._given if is_random(given) else given.free_symbols
        self.symbols = symbols_by_name(symbols)

    def value(self, given: Value) -> sympy.Expr:
        """An exact formula."""
        return self._read(given, _formula)

    def law(self, given: Any) -> Law:
        """A law; a formula is a fixed value."""
        return self._read(given, as_law)  # type: ignore[no-any-return]

    def law_or_value(self, given: Any) -> Law | sympy.Expr:
        """Either."""
        return self._read(given, as_law_or_value)

    def check_names(self) -> None:
        """Call when all has been read."""
        formulas = [
            x for result in self._results for x in (result._formulas() if isinstance(result, Law) else [result])
        ]
        formulas = [formula for formula in formulas if not formula.is_Rational]
        symbols = symbols_by_name({*self.symbols.values(), *(s for formula in formulas for s in formula.free_symbols)})
        check_function_names(formulas, symbols)

    def _read(self, given: Any, convert: Callable[[Any], Any]) -> Any:
        key = (convert, type(given), given)
        try:
            return self._by_input[key]
        except KeyError:
            pass
        except TypeError:  # Nothing unhashable is valid; let the conversion say why.
            return convert(given)
        result = convert(given)
        if self.symbols:
            result = result._replace(self.symbols) if isinstance(result, Law) else replace_names(result, self.symbols)
        result = self._by_input[key] = self._results.setdefault(result, result)
        return result


def _formula(given: Value) -> sympy.Expr:
    value = exact(given)
    if isinstance(given, str):
        refuse_laws_inside([value])
    return value

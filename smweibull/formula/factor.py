"""One expression of a formula, evaluated so that it means the same for any rows."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, lru_cache
from types import CodeType

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from smweibull.data.columns import Cells, at_positions, refuse_dates
from smweibull.data.containers import Raw
from smweibull.errors import DataError, DiagnosticWarning, caught_warnings, warn
from smweibull.formula import arithmetic, expressions
from smweibull.formula.column_types import plain, without_categories
from smweibull.formula.r_syntax import REMEDIES
from smweibull.formula.transforms import TRANSFORMS, SkippingGaps
from smweibull.numerics.arrays import BoolArray, IntArray
from smweibull.saving import Record

Table = Mapping[str, Cells]

_MOST_SUMMARIES = 100  # values in one summary, such as a few quantiles; more are the data again
_SPREAD = np.linspace(0, 1, 5)  # the quantiles of each column at which rows are tried alone
_BUILTINS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_ABSENT = object()


@contextmanager
def formula_errors() -> Iterator[None]:
    """Report patsy's complaints as the library's own."""
    try:
        yield
    except patsy.PatsyError as error:
        if isinstance(error.__cause__, DataError):
            raise error.__cause__ from None
        name = getattr(error.__cause__, "name", None) or ""
        hint = f"Import NumPy, and write np.{name}. " if hasattr(np, name) else ""
        if isinstance(error.__cause__, NameError) and name in REMEDIES:
            raise DataError(f"A formula has no {name}(). {REMEDIES[name]}") from None
        raise DataError(f"The formula cannot be evaluated. {hint}{error}") from error


def rows_of_table(table: Table, rows: IntArray | BoolArray | None = None) -> dict[str, Cells]:
    """Some rows or all, `plain`, and numbered alike so that pandas aligns nothing."""
    cut = {name: v if rows is None else at_positions(v, rows) for name, v in table.items()}
    return {
        name: plain(v if isinstance(v, np.ndarray) else v.reset_index(drop=True))
        for name, v in cut.items()
    }


def _marked_categorical(value: object) -> bool:
    """Whether it is what ``C(...)`` returns."""
    marked = hasattr(value, "contrast") and hasattr(value, "levels")
    return marked and not isinstance(value, pd.DataFrame | pd.Series)


def values_of(value: Raw) -> np.ndarray:
    """A factor's value, with a row for each row of the data."""
    array = np.atleast_1d(np.asarray(value.data if _marked_categorical(value) else value))
    return array.reshape(len(array), array[:1].size)


@lru_cache(maxsize=256)
def _as_patsy_writes(code: str) -> str:
    return patsy.EvalFactor(code).code


@lru_cache(maxsize=256)
def _compiled(code: str) -> CodeType:
    return compile(arithmetic.guarded(code), "<formula>", "eval", dont_inherit=True)


def _skipping_gaps(state: Record) -> Record:
    return state | {"transforms": {k: SkippingGaps(t) for k, t in state["transforms"].items()}}


def rows_of_value(value: Raw, rows: BoolArray) -> Raw:
    """Some rows of a factor's value, without the categories that only the others have."""
    if _marked_categorical(value):
        return patsy.builtins.C(rows_of_value(value.data, rows), value.contrast, value.levels)
    if not isinstance(value, pd.Series):
        return plain(np.asarray(value)[rows])
    value = value[rows].reset_index(drop=True)
    return value.cat.remove_unused_categories() if hasattr(value, "cat") else plain(value)


def has_levels(value: Raw) -> bool:
    if _marked_categorical(value) or isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return True
    return (value.dtype if hasattr(value, "dtype") else np.asarray(value).dtype).kind not in "iuf"


def fewest_columns(value: Raw) -> int:
    """Those that a factor's value will make: as many as it has, or its levels less one."""
    if _marked_categorical(value) and value.levels is not None:
        return max(1, len(value.levels) - 1)
    cells = values_of(value)
    return max(1, len(pd.unique(cells.ravel())) - 1) if has_levels(value) else cells.shape[1]


class Factor(patsy.EvalFactor):
    """patsy's factor, with integers that cannot overflow and values that patsy can read.

    `fitted_code` runs in place of `code`. It has a variable for each summary of the fitted rows,
    such as ``x.median()``, so that new rows are compared with those and not with each other.
    """

    def __init__(self, code: str, fitted_code: str | None = None, origin: object = None) -> None:
        self.code, self.origin = _as_patsy_writes(code), origin
        self.fitted_code = fitted_code or self.code
        self.tree = expressions.tree_of(self.fitted_code)
        self.names = expressions.names_of([self.tree])[0]
        self._seen: Callable[[Factor, Raw], None] | None = None
        self._learnt: Raw = None
        self._state: Record | None = None  # from `learn`

    @cached_property
    def _running(self) -> patsy.EvalFactor:
        return patsy.EvalFactor(arithmetic.guarded(self.fitted_code), self.origin)

    @contextmanager
    def being_fitted(self, seen: Callable[[Factor, Raw], None]) -> Iterator[None]:
        """While patsy studies the fitted rows, for which it asks twice. `seen` gets their value."""
        self._seen = seen
        yield
        self._seen = self._learnt = self._state = None

    @property
    def key(self) -> str:
        """Under which a table may give its value outright."""
        return f"\0{self.code}"

    def inputs(self, table: Table) -> dict[str, Cells]:
        return {name: table[name] for name in self.names if name in table}

    def memorize_passes_needed(self, state: Record, eval_env: patsy.EvalEnvironment) -> int:
        if self._state is not None:
            state.update(self._state)
            return 0
        eval_env = eval_env.with_outer_namespace(arithmetic.NAMESPACE | TRANSFORMS)
        scope, code = eval_env.namespace, _compiled(self.fitted_code)
        known = {name: scope.get(name, _BUILTINS.get(name, _ABSENT)) for name in code.co_names}
        if any(map(expressions.is_stateful, known.values())):
            return self._running.memorize_passes_needed(state, eval_env)
        # With nothing to remember, patsy's reading of the text is most of a small fit's time.
        state.update(transforms={}, scope={k: v for k, v in known.items() if v is not _ABSENT})
        return 0

    def _run(self, state: Record, inputs: Table) -> Raw:
        if "scope" not in state:
            return self._running.eval(_skipping_gaps(state), inputs)
        try:
            return eval(_compiled(self.fitted_code), {}, state["scope"] | dict(inputs))
        except Exception as error:
            why = f"Error evaluating factor: {type(error).__name__}: {error}"
            raise patsy.PatsyError(why, self) from error

    def memorize_chunk(self, state: Record, which_pass: int, data: Table) -> None:
        self._running.memorize_chunk(_skipping_gaps(state), which_pass, self.inputs(data))

    def eval(self, memorize_state: Record, data: Table) -> Raw:
        if self._learnt is not None:
            return self._learnt
        if self.key in data:
            value = data[self.key]
        else:
            value = self.computed(memorize_state, data, self._seen is not None)
        if self._seen is not None:
            self._seen(self, value)
            self._learnt = value
        return value

    def computed(self, state: Record, table: Table, in_order: bool = False) -> Raw:
        """Its value. Categories keep their order only if `in_order`, for patsy to find levels."""
        value = self._run(state, self.inputs(table))
        if not _marked_categorical(value):
            return self._tidy(value, in_order)
        tidy = self._tidy(value.data, in_order and value.levels is None)
        return patsy.builtins.C(tidy, value.contrast, value.levels)

    @staticmethod
    def _tidy(value: Raw, in_order: bool) -> Raw:
        value = pd.Series(value) if isinstance(value, pd.api.extensions.ExtensionArray) else value
        if not isinstance(value, pd.Series):
            return value
        if not isinstance(value.dtype, pd.CategoricalDtype):
            return value if value.dtype == object else plain(value)
        return value.cat.remove_unused_categories() if in_order else without_categories(value)

    def _state_for(self, table: Table, variables: Mapping[str, object]) -> Record:
        state: Record = {}
        for which in range(self.memorize_passes_needed(state, patsy.EvalEnvironment([variables]))):
            self.memorize_chunk(state, which, table)
            self.memorize_finish(state, which)
        return state

    def learn(self, table: Table, variables: Mapping[str, object]) -> Record:
        """Fit transforms such as center() to these rows, whichever rows patsy is then shown."""
        self._state = self._state_for(table, variables)
        return self._state

    def learn_and_evaluate(self, table: Table, variables: Mapping[str, object]) -> Raw:
        """Its value, with its transforms fitted to these rows."""
        return self.computed(self._state_for(table, variables), table)


def factors_of(terms: list[patsy.Term]) -> list[Factor]:
    given = dict.fromkeys(factor for term in terms for factor in term.factors)
    return [f if isinstance(f, Factor) else Factor(f.code, origin=f.origin) for f in given]


def part_of(node: ast.expr, table: Table, variables: Mapping[str, object]) -> Raw:
    """The value of part of an expression; None if it reads no column or cannot stand alone."""
    if not (factor := Factor(ast.unparse(node))).inputs(table):
        return None
    try:
        with caught_warnings():
            return factor.learn_and_evaluate(table, variables)
    except (patsy.PatsyError, TypeError, ValueError):
        return None


def warn_of_logical_arithmetic(
    factor: Factor, table: Table, variables: Mapping[str, object]
) -> None:
    """On True and False, + is "or" and a minus sign is "not", whereas R counts them as 1 and 0."""
    numeric: set[ast.AST] = set()
    for node in reversed(expressions.nodes_of(factor.tree)):  # the innermost first
        match node:
            case ast.BinOp(op=ast.Add()) if node.left in numeric:
                numeric.add(node)
                continue
            case ast.BinOp(op=ast.Add(), left=left, right=right):
                counted = ast.BinOp(ast.BinOp(ast.Constant(1), ast.Mult(), left), ast.Add(), right)
                meaning, sign = "either is True", "|"
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                counted = ast.BinOp(ast.Constant(-1), ast.Mult(), operand)
                meaning, sign = "that is False", "~"
            case _:
                continue
        inputs = rows_of_table(factor.inputs(table))
        value = part_of(node, inputs, variables)
        if getattr(getattr(value, "dtype", None), "kind", "") != "b":
            numeric.add(node)
            continue
        numbers = part_of(counted, inputs, variables)
        if numbers is not None and np.any(numbers != value):
            warn(
                f"{ast.unparse(node)!r} is not a number, but True where {meaning}. To count True "
                f"as 1, as R does, write {ast.unparse(counted)}. To keep this meaning, use {sign}.",
                DiagnosticWarning,
            )
            return


def _is_summary(value: object, rows: int) -> bool:
    if isinstance(value, list | tuple):
        return all(_is_summary(part, rows) for part in value) and _is_summary(
            np.empty(len(value)), rows
        )
    if isinstance(value, np.ndarray | pd.Series) and np.ndim(value):
        return np.size(value) < min(rows, _MOST_SUMMARIES)
    return value is not None and pd.api.types.is_scalar(value)


def fitted_factor(given: Factor, table: Table, variables: dict[str, object], rows: int) -> Factor:
    """A factor for these rows. Their summaries are added to `variables`.

    A name in both `table` and `variables` is the caller's, cut and whole. So ``fleet.x.median()``
    is that of all the fleet, whichever rows are fitted.
    """
    factor = Factor(given.code, given.fitted_code, given.origin)
    _refuse_dates(factor, table, variables)
    if expressions.is_row_by_row(factor.tree, variables):
        return factor

    def name_for(node: ast.expr) -> str | None:
        read = table.keys() & set(expressions.names_of([node])[0])
        whole: Raw = {name: variables[name] for name in read if name in variables}
        value = part_of(node, whole if len(whole) == len(read) else table, variables)
        if not _is_summary(value, rows):
            return None
        variables[name := f"_summary_{len(variables)}"] = value
        return name

    return Factor(
        given.code, expressions.substituted(given.fitted_code, variables, name_for), given.origin
    )


def _is_dated(value: object) -> bool:
    return getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")


def _refuse_dates(factor: Factor, table: Table, variables: Mapping[str, object]) -> None:
    """Dates may go into a term, as in ``I(end.dt.year)``, but must not come out of one."""
    if any(map(_is_dated, factor.inputs(table).values())):
        for node in [*expressions.transformed(factor.tree, variables), factor.tree]:
            if _is_dated(value := part_of(node, table, variables)):
                refuse_dates(value, ast.unparse(node))


def _telling_rows(columns: list[np.ndarray]) -> IntArray:
    """Rows chosen by their values, not their places: gaps, extremes and some between."""
    rows = []
    for column in columns:
        order = np.argsort(pd.factorize(column, sort=column.dtype.kind != "O")[0], kind="stable")
        gaps = np.count_nonzero(pd.isna(column))  # these come first
        places = np.append(0, gaps + _SPREAD * (len(order) - 1 - gaps)).astype(np.intp)
        rows.append(order[np.minimum(places, len(order) - 1)])
    return np.unique(np.concatenate(rows))


def differs_from(value: Raw, factor: Factor, state: Record, table: Table) -> bool:
    """Whether these rows give another value by themselves than they did among more."""
    try:
        with caught_warnings():
            return not same_values(values_of(factor.computed(state, table)), values_of(value))
    except patsy.PatsyError:
        return True


def reads_other_rows(factor: Factor, state: Record, table: Table) -> bool:
    """Whether some row has another value when it stands alone."""
    inputs = factor.inputs(table)
    with caught_warnings():
        with formula_errors():
            whole = values_of(factor.eval(state, table))
        if len(whole) < 2 or not inputs:
            return len(whole) > 1
        columns = [column for part in (whole, *inputs.values()) for column in values_of(part).T]
        for row in _telling_rows(columns):
            try:
                # Twice over, as some functions squeeze a single row into a number.
                alone = factor.eval(state, rows_of_table(inputs, np.array([row, row])))
            except patsy.PatsyError:
                return True
            if not same_values(values_of(alone)[0], whole[row]):
                return True
    return False


def same_values(found: np.ndarray, expected: np.ndarray) -> bool:
    if found.shape != expected.shape:
        return False
    if found.dtype.kind in "iuf" and expected.dtype.kind in "iuf":
        return np.allclose(found, expected, 1e-9, 1e-12 * np.abs(expected).max(), equal_nan=True)
    return found.tolist() == expected.tolist()

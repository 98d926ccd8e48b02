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

_MOST_SUMMARY_VALUES = 100  # such as a few quantiles; more would be the data again
_TRIAL_QUANTILES = np.linspace(
    0, 1, 5
)  # the quantiles of each column at which rows are tried alone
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
    """Select rows, in `plain` types and with a fresh index so that pandas aligns nothing."""
    selected = {name: v if rows is None else at_positions(v, rows) for name, v in table.items()}
    return {
        name: plain(v if isinstance(v, np.ndarray) else v.reset_index(drop=True))
        for name, v in selected.items()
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
    return compile(arithmetic.overflow_safe(code), "<formula>", "eval", dont_inherit=True)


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
    """The least number of columns that a value makes: its own, or its levels less one."""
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
        self._on_value: Callable[[Factor, Raw], None] | None = None
        self._cached_value: Raw = None
        self._learnt_state: Record | None = None  # from `learn`

    @cached_property
    def _patsy_factor(self) -> patsy.EvalFactor:
        return patsy.EvalFactor(arithmetic.overflow_safe(self.fitted_code), self.origin)

    @contextmanager
    def being_fitted(self, on_value: Callable[[Factor, Raw], None]) -> Iterator[None]:
        """The context in which patsy studies the fitted rows.

        patsy asks for the value twice, so it is cached meanwhile. `on_value` is called with it
        once.
        """
        self._on_value = on_value
        yield
        self._on_value = self._cached_value = self._learnt_state = None

    @property
    def key(self) -> str:
        """The key under which a table may supply this factor's value, so it is not computed."""
        return f"\0{self.code}"

    def inputs(self, table: Table) -> dict[str, Cells]:
        """The columns of a table that this factor reads."""
        return {name: table[name] for name in self.names if name in table}

    def memorize_passes_needed(self, state: Record, eval_env: patsy.EvalEnvironment) -> int:
        if self._learnt_state is not None:
            state.update(self._learnt_state)
            return 0
        eval_env = eval_env.with_outer_namespace(arithmetic.NAMESPACE | TRANSFORMS)
        scope, code = eval_env.namespace, _compiled(self.fitted_code)
        known = {name: scope.get(name, _BUILTINS.get(name, _ABSENT)) for name in code.co_names}
        if any(map(expressions.is_stateful, known.values())):
            return self._patsy_factor.memorize_passes_needed(state, eval_env)
        # Nothing needs remembering, so skip patsy's own parsing: it is most of a small fit's time.
        state.update(transforms={}, scope={k: v for k, v in known.items() if v is not _ABSENT})
        return 0

    def _run(self, state: Record, inputs: Table) -> Raw:
        if "scope" not in state:
            return self._patsy_factor.eval(_skipping_gaps(state), inputs)
        try:
            return eval(_compiled(self.fitted_code), {}, state["scope"] | dict(inputs))
        except Exception as error:
            why = f"Error evaluating factor: {type(error).__name__}: {error}"
            raise patsy.PatsyError(why, self) from error

    def memorize_chunk(self, state: Record, which_pass: int, data: Table) -> None:
        self._patsy_factor.memorize_chunk(_skipping_gaps(state), which_pass, self.inputs(data))

    def eval(self, memorize_state: Record, data: Table) -> Raw:
        if self._cached_value is not None:
            return self._cached_value
        if self.key in data:
            value = data[self.key]
        else:
            value = self.computed(memorize_state, data, self._on_value is not None)
        if self._on_value is not None:
            self._on_value(self, value)
            self._cached_value = value
        return value

    def computed(self, state: Record, table: Table, keep_categories: bool = False) -> Raw:
        """Compute the value. A categorical one stays so only with `keep_categories`.

        patsy needs that when it finds the levels and their order.
        """
        value = self._run(state, self.inputs(table))
        if not _marked_categorical(value):
            return self._readable_by_patsy(value, keep_categories)
        tidy = self._readable_by_patsy(value.data, keep_categories and value.levels is None)
        return patsy.builtins.C(tidy, value.contrast, value.levels)

    @staticmethod
    def _readable_by_patsy(value: Raw, keep_categories: bool) -> Raw:
        value = pd.Series(value) if isinstance(value, pd.api.extensions.ExtensionArray) else value
        if not isinstance(value, pd.Series):
            return value
        if not isinstance(value.dtype, pd.CategoricalDtype):
            return value if value.dtype == object else plain(value)
        return (
            value.cat.remove_unused_categories() if keep_categories else without_categories(value)
        )

    def _state_for(self, table: Table, variables: Mapping[str, object]) -> Record:
        state: Record = {}
        for which in range(self.memorize_passes_needed(state, patsy.EvalEnvironment([variables]))):
            self.memorize_chunk(state, which, table)
            self.memorize_finish(state, which)
        return state

    def learn(self, table: Table, variables: Mapping[str, object]) -> Record:
        """Fit transforms such as center() to these rows, whichever rows patsy is then shown."""
        self._learnt_state = self._state_for(table, variables)
        return self._learnt_state

    def learn_and_evaluate(self, table: Table, variables: Mapping[str, object]) -> Raw:
        """Compute the value, with its transforms fitted to these same rows."""
        return self.computed(self._state_for(table, variables), table)


def factors_of(terms: list[patsy.Term]) -> list[Factor]:
    given = dict.fromkeys(factor for term in terms for factor in term.factors)
    return [f if isinstance(f, Factor) else Factor(f.code, origin=f.origin) for f in given]


def evaluate_part(node: ast.expr, table: Table, variables: Mapping[str, object]) -> Raw:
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
    """Warn of + and - on booleans, which mean "or" and "not", whereas R counts 1 and 0."""
    numeric: set[ast.AST] = set()
    for node in reversed(expressions.nodes_of(factor.tree)):  # the innermost first
        match node:
            case ast.BinOp(op=ast.Add()) if node.left in numeric:
                numeric.add(node)
                continue
            case ast.BinOp(op=ast.Add(), left=left, right=right):
                as_numbers = ast.BinOp(
                    ast.BinOp(ast.Constant(1), ast.Mult(), left), ast.Add(), right
                )
                meaning, sign = "either is True", "|"
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                as_numbers = ast.BinOp(ast.Constant(-1), ast.Mult(), operand)
                meaning, sign = "that is False", "~"
            case _:
                continue
        inputs = rows_of_table(factor.inputs(table))
        value = evaluate_part(node, inputs, variables)
        if getattr(getattr(value, "dtype", None), "kind", "") != "b":
            numeric.add(node)
            continue
        numbers = evaluate_part(as_numbers, inputs, variables)
        if numbers is not None and np.any(numbers != value):
            warn(
                f"{ast.unparse(node)!r} is not a number, but True where {meaning}. To count True "
                f"as 1, as R does, write {ast.unparse(as_numbers)}. To keep this meaning, use "
                f"{sign}.",
                DiagnosticWarning,
            )
            return


def _is_summary(value: object, rows: int) -> bool:
    """Whether a value is a scalar or a few numbers, and so is not a column of these `rows`."""
    if isinstance(value, list | tuple):
        short = len(value) < min(rows, _MOST_SUMMARY_VALUES)
        return short and all(_is_summary(part, rows) for part in value)
    if isinstance(value, np.ndarray | pd.Series) and np.ndim(value):
        return np.size(value) < min(rows, _MOST_SUMMARY_VALUES)
    return value is not None and pd.api.types.is_scalar(value)


def fitted_factor(given: Factor, table: Table, variables: dict[str, object], rows: int) -> Factor:
    """The factor with each summary of these rows, such as ``x.median()``, made a constant.

    The constants are added to `variables`. A name that is in both `table` and `variables` is the
    caller's own table, of which `table` has only the fitted rows. Its summaries are of all its
    rows, so ``fleet.x.median()`` is that of the whole fleet.
    """
    factor = Factor(given.code, given.fitted_code, given.origin)
    _refuse_dates(factor, table, variables)
    if expressions.is_row_by_row(factor.tree, variables):
        return factor

    def name_for(node: ast.expr) -> str | None:
        names = table.keys() & set(expressions.names_of([node])[0])
        from_caller: Raw = {name: variables[name] for name in names if name in variables}
        value = evaluate_part(
            node, from_caller if len(from_caller) == len(names) else table, variables
        )
        if not _is_summary(value, rows):
            return None
        name = f"_summary_{len(variables)}"
        variables[name] = value
        return name

    return Factor(
        given.code, expressions.substituted(given.fitted_code, variables, name_for), given.origin
    )


def _is_dated(value: object) -> bool:
    return getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")


def _refuse_dates(factor: Factor, table: Table, variables: Mapping[str, object]) -> None:
    """Refuse a term whose value is a date. Dates may go into one, as in ``I(end.dt.year)``."""
    if any(map(_is_dated, factor.inputs(table).values())):
        for node in [*expressions.stateful_arguments(factor.tree, variables), factor.tree]:
            if _is_dated(value := evaluate_part(node, table, variables)):
                refuse_dates(value, ast.unparse(node))


def _representative_rows(columns: list[np.ndarray]) -> IntArray:
    """A few rows for each column: one with a gap, its extremes, and some values between."""
    rows = []
    for column in columns:
        order = np.argsort(pd.factorize(column, sort=column.dtype.kind != "O")[0], kind="stable")
        gaps = np.count_nonzero(pd.isna(column))  # these come first
        places = np.append(0, gaps + _TRIAL_QUANTILES * (len(order) - 1 - gaps)).astype(np.intp)
        rows.append(order[np.minimum(places, len(order) - 1)])
    return np.unique(np.concatenate(rows))


def depends_on_dropped_rows(value: Raw, factor: Factor, state: Record, table: Table) -> bool:
    """Whether the rows of `table` alone give another value than the one they had among all."""
    try:
        with caught_warnings():
            return not same_values(values_of(factor.computed(state, table)), values_of(value))
    except patsy.PatsyError:
        return True


def reads_other_rows(factor: Factor, state: Record, table: Table) -> bool:
    """Whether some row's value changes when it is computed alone, as that of a rank does."""
    inputs = factor.inputs(table)
    with caught_warnings():
        with formula_errors():
            among_all = values_of(factor.eval(state, table))
        if len(among_all) < 2 or not inputs:
            return len(among_all) > 1
        columns = [column for part in (among_all, *inputs.values()) for column in values_of(part).T]
        for row in _representative_rows(columns):
            try:
                # Twice over, as some functions squeeze a single row into a number.
                alone = factor.eval(state, rows_of_table(inputs, np.array([row, row])))
            except patsy.PatsyError:
                return True
            if not same_values(values_of(alone)[0], among_all[row]):
                return True
    return False


def same_values(actual: np.ndarray, expected: np.ndarray) -> bool:
    if actual.shape != expected.shape:
        return False
    if actual.dtype.kind in "iuf" and expected.dtype.kind in "iuf":
        return np.allclose(actual, expected, 1e-9, 1e-12 * np.abs(expected).max(), equal_nan=True)
    return actual.tolist() == expected.tolist()

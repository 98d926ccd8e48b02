"""The left side of a formula, written as in R's survival package."""

from smweibull.data.columns import as_vector, label
from smweibull.errors import DataError, check_choice


class Surv:
    """``Surv(time, status)``, ``Surv(entry, time, status)`` or ``Surv(lower, upper, type=...)``.

    It only sorts its arguments into the model's own: `columns` is keyed by their names.
    """

    def __init__(
        self, time: object, time2: object = None, event: object = None, type: str | None = None
    ) -> None:
        if type is not None:
            check_choice("type", type, ("right", "counting", "interval2"))
        given = [value for value in (time, time2, event) if value is not None]
        wanted = {None: (1, 2, 3), "right": (1, 2), "counting": (3,), "interval2": (2,)}[type]
        if len(given) not in wanted:
            raise DataError(f"Surv(..., type={type!r}) takes {wanted[-1]} columns.")
        if type == "interval2":
            keys: tuple[str, ...] = ("endog", "upper")
        else:
            keys = ("entry", "endog", "status") if len(given) == 3 else ("endog", "status")
        self.columns = {
            key: as_vector(value, label(value, key))
            for key, value in zip(keys, given, strict=False)
        }

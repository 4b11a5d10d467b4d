"""Running a task so that dask sees no error, which its dashboard would show to anybody."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False)
class Outcome:
    """What a call returned or raised."""

    returned: Any = None
    raised: BaseException | None = None

    def value(self) -> Any:
        """Return or raise as the call did."""
        if self.raised is not None:
            raise self.raised
        return self.returned


def run(call: Callable[..., Any], *args: Any) -> Outcome:
    """Make a call on a worker."""
    try:
        return Outcome(call(*args))
    except Exception as error:  # noqa: BLE001  (the service raises it again)
        return Outcome(raised=_portable(error))


def _portable(error: Exception) -> Exception:
    """A copy that is sure to reach the service."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:  # noqa: BLE001  (a library's error may hold anything)
        return RuntimeError(repr(error))
    return copy

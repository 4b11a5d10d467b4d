"""A file of results as a command's input: to draw it, to write it up, or to run it again."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import xarray as xr

from shearsweep import __version__, models, results_file
from shearsweep_service.cli.exits import CommandError


def read(path: Path) -> xr.Dataset:
    """The dataset in a netCDF file."""
    try:
        return results_file.load(path)
    except FileNotFoundError:
        raise CommandError(f"cannot read {path}: there is no such file") from None
    except (OSError, ValueError):
        raise CommandError(f"cannot read {path}: it is no netCDF file, or is damaged") from None


@dataclass(frozen=True)
class Original:
    """The results of a run that is to be repeated, and its request with the defaults filled in."""

    path: Path
    results: xr.Dataset
    request: dict[str, Any]

    @classmethod
    def at(cls, path: Path) -> Self:
        """Those in a file. It is refused unless a model made them."""
        results = read(path)
        if not (request := results_file.request_of(results)):
            raise CommandError(f"{path} holds no request; give results that `run` or `fetch` wrote")
        if "system" not in request:
            files = ", ".join(request.get("files", ()))
            raise CommandError(
                f"{path} is the analysis of your own series, so there is no run to repeat; "
                f"give `shearsweep analyze` its files ({files:.200})"
            )
        return cls(path, results, request)

    def to_send(self, *, is_changed: bool) -> dict[str, Any]:
        """What the user asked, so that the model chooses anew, unless its defaults may differ."""
        asked = json.loads(self.results.attrs.get("asked", "{}"))
        if asked and (is_changed or self._then == self._now):
            return asked | {"name": self.request["name"]}  # type: ignore[no-any-return]
        return dict(self.request)

    @property
    def flags(self) -> dict[str, Any]:
        """The values that the command's flags have unless they are typed."""
        view = {name: self.results.attrs.get(f"asked_{name}") for name in ("window", "phase")}
        stated = {name: value for name, value in view.items() if value is not None}
        return stated | results_file.si_constants(self.results)

    def doubts(self) -> list[str]:
        """Why a new run will not give the same bits."""
        doubts = [f"{self.path} holds partial results."] if self.results.get("partial") else []
        if self._then != self._now:
            doubts.append(
                f"{self.path} is from {self._then}, and this is {self._now}. "
                "The results should agree within their errors, but not to the last bit."
            )
        return doubts

    def verdict(self, again: xr.Dataset) -> str:
        """Whether the new results have the same flow curve, at the points that both hold."""
        tables = [results_file.flow_part(results_file.upgraded(x)) for x in (self.results, again)]
        old, new = xr.align(*(table.reset_coords(drop=True) for table in tables), join="inner")
        if set(old) <= set(new) and all(old[name].equals(new[name]) for name in old):
            return f"The flow curve is that in {self.path}, to the last bit."
        cause = "" if self.doubts() else " Another type of CPU agrees only within the errors."
        return f"The flow curve is not the same as that in {self.path}.{cause}"

    @property
    def _then(self) -> str:
        attrs = self.results.attrs
        return _versions(attrs.get("shearsweep_version"), attrs.get("numerics_version"))

    @property
    def _now(self) -> str:
        model = models.installed().get(self.request["model"])
        return _versions(__version__, model.version) if model else self._then


def _versions(program: object, model: object) -> str:
    return f"shearsweep {program} with version {model} of the model"

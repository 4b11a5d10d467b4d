"""The client: a method for each route of the service."""

from __future__ import annotations

import json
import os
import re
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import urlencode

from shearsweep.caveats import condensed, in_attrs
from shearsweep.figures import FigureName
from shearsweep_service.client.errors import (
    ResultWarning,
    ServiceError,
    SweepError,
    UnreachableError,
)
from shearsweep_service.client.packing import as_body, as_form, as_query
from shearsweep_service.client.returned import Estimate, Picture, Sweep, parsed
from shearsweep_service.settings import Settings
from shearsweep_service.terminal import ProgressBar, printable

if TYPE_CHECKING:
    import builtins

    import httpx
    import xarray as xr

Order = int | Literal["exact"]

_POLL_SECONDS = 0.5
_PROMPT_SECONDS = 30  # for a reply that takes the service no work
_PAGE = 200


class Client:
    """Talks to one service. Wherever a method takes a sweep, a unique start of its id will do.

    The methods that read results take these keywords: `window` (a time in the sweep's units, or
    "auto"), `observable`, `partial` (whether what an unfinished point has so far will do), and any
    swept field of the system, to choose among its values. `size_m`, `temperature_k` and `drag_kg_s`
    together give results in SI. A doubtful result comes with a `ResultWarning`.

    By default `url` is ``SHEARSWEEP_URL`` or http://127.0.0.1:8000, and `token` is
    ``SHEARSWEEP_TOKEN``.

    Examples
    --------
    >>> client = Client()
    >>> request = {"model": "langevin", "pe": [0.5, 1], "duration": 2000}
    >>> sweep = client.wait(client.submit(request), progress=False)
    >>> client.flow_curve(sweep).mean_order1.dims
    ('pe',)
    """

    def __init__(self, url: str | None = None, *, token: str | None = None) -> None:
        from shearsweep_service.client.connection import Connection  # `--help` needs no httpx

        url = url or os.environ.get("SHEARSWEEP_URL") or f"{Settings.host}:{Settings.port}"
        token = os.environ.get("SHEARSWEEP_TOKEN", "") if token is None else token
        self._connection = Connection(url.strip(), token.strip())

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    @property
    def url(self) -> str:
        """The address of the service."""
        return self._connection.url

    def models(self) -> dict[str, dict[str, Any]]:
        """The service's models by name, each as ``GET /models`` describes it."""
        items = self._page("/models", seconds=_PROMPT_SECONDS)["items"]
        return {item["name"]: item for item in items}

    def submit(self, request: Mapping[str, Any] | None = None, /, **fields: Any) -> Sweep:
        """Start a sweep, given as the body of ``POST /sweeps``, as keywords, or as both.

        Keywords win. A range or a NumPy array will do for a list, and
        ``pe={"start": 0.1, "stop": 100, "count": 13, "log": True}`` is a log-spaced range.
        ``waveform="sine", period=[1, 4]`` makes the drive periodic, and takes ranges too.
        """
        return self._sweep("POST", "/sweeps", **as_body(request, fields))

    def estimate(self, request: Mapping[str, Any] | None = None, /, **fields: Any) -> Estimate:
        """What `submit` would cost with these arguments. Nothing is stored."""
        body = as_body(request, fields)
        reply = self._connection.json("POST", "/sweeps?dry_run=true", expect="points", **body)
        return parsed(Estimate, reply)

    def upload(
        self,
        series: Mapping[float | None, Any] | Sequence[Any],
        *,
        name: str | None = None,
        **options: Any,
    ) -> Sweep:
        """Start a sweep that analyses your own series.

        Parameters
        ----------
        series
            For each shear rate, 0 among them, its data or a list of its replicas. Data are a file,
            an xarray Dataset or DataArray, a pandas table, a mapping of named arrays, or an array
            of the stress over time or (replica, time). Data that state their rates may be given
            under None, or as a plain list. With `work_column` or `power_column`, a rate only labels
            the drive, and data must have names or be a table.
        options
            The fields of `shearsweep.readers.SeriesOptions`, such as `volume`, `kt` and `features`.
            With `waveform` and `period`, each rate is an amplitude.

        Examples
        --------
        >>> import numpy as np
        >>> rest, sheared = np.random.default_rng(0).normal(size=(2, 4, 500))
        >>> sweep = client.upload({0: rest, 2: sheared - 0.5}, volume=1, kt=1, interval=0.1)
        >>> [point["pe"] for point in sweep.points]
        [0.0, 2.0]
        """
        with as_form(series, options | {"name": name}) as form:
            return self._sweep("POST", "/sweeps/upload", **form)

    def status(self, sweep: Sweep | str) -> Sweep:
        """The sweep as it stands."""
        return self._sweep("GET", _path(sweep), seconds=_PROMPT_SECONDS)

    def wait(
        self,
        sweep: Sweep | str,
        *,
        timeout: float | None = None,
        patience: float = 600.0,
        progress: bool = True,
    ) -> Sweep:
        """Wait until a sweep is done, through restarts of the service. Ctrl-C leaves it running.

        It raises `SweepError` if the sweep fails or is cancelled, `TimeoutError` after `timeout`
        seconds, and `UnreachableError` if the service is away for `patience` seconds.
        """
        start = last_seen = time.monotonic()
        fraction = 0.0
        with ProgressBar(visible=progress) as bar:
            while True:
                try:
                    sweep = self.status(sweep)
                except UnreachableError:
                    if time.monotonic() - last_seen >= patience:
                        raise
                    bar.show(fraction, f"waiting for {self.url} to answer")
                else:
                    last_seen, fraction = time.monotonic(), sweep.progress
                    bar.show(fraction, sweep.summary, sweep.eta_seconds)
                    if sweep.ended:
                        return _done(sweep)
                if timeout is not None and time.monotonic() - start >= timeout:
                    raise TimeoutError(f"the sweep has not ended after {timeout:g} s; it goes on")
                time.sleep(_POLL_SECONDS)

    def list(
        self,
        q: str = "",
        *,
        owner: str = "",
        state: str | Sequence[str] = (),
        model: str = "",
        limit: int | None = None,
    ) -> builtins.list[Sweep]:
        """The sweeps that meet every filter given, newest first: all, or the first `limit`.

        `q` has the words to search for. `state` may be several, and `model` "null" for uploads.
        """
        sweeps: builtins.list[Sweep] = []
        filters = {"q": q, "owner": owner, "state": state, "model": model}
        given = {name: value for name, value in filters.items() if value}
        path = "/sweeps?" + urlencode({"limit": min(limit or _PAGE, _PAGE)} | given, doseq=True)
        while path and (limit is None or len(sweeps) < limit):
            page = self._page(path, seconds=_PROMPT_SECONDS)
            sweeps += [parsed(Sweep, item) for item in page["items"]]
            path = page["next"] and "/sweeps?" + page["next"].partition("?")[2]  # less any prefix
        return sweeps[:limit]

    def usage(self, *, disk: bool = True) -> dict[str, dict[str, Any]]:
        """By owner, as in ``GET /usage``: what runs now, core-hours, and if asked for, disk."""
        items = self._page("/usage", params={"disk": disk})["items"]
        return {item["owner"]: item for item in items}

    def label(
        self, sweep: Sweep | str, *, name: str | None = None, notes: str | None = None
    ) -> Sweep:
        """Rename a sweep, or replace its notes. None leaves either as it is, and "" clears it."""
        labels = {"name": name, "notes": notes}
        body = {field: text or None for field, text in labels.items() if text is not None}
        return self._sweep("PATCH", _path(sweep), **as_body(body))

    def cancel(self, sweep: Sweep | str) -> Sweep:
        """Stop a sweep and keep what it has finished."""
        return self._sweep("POST", f"{_path(sweep)}/cancel", seconds=_PROMPT_SECONDS)

    def resume(self, sweep: Sweep | str) -> Sweep:
        """Go on with the points that were cancelled or have failed, from what is stored."""
        return self._sweep("POST", f"{_path(sweep)}/resume", seconds=_PROMPT_SECONDS)

    def delete(self, sweep: Sweep | str) -> None:
        """Remove a sweep, and the files that no other sweep uses."""
        self._connection.send("DELETE", _path(sweep))

    def results(self, sweep: Sweep | str, **query: Any) -> xr.Dataset:
        """The whole sweep, over ``pe``, ``order``, ``bin`` and each swept field."""
        return self._dataset(sweep, "results.nc", query)

    def flow_curve(self, sweep: Sweep | str, **query: Any) -> xr.Dataset:
        """The means and peaks of each point, its thermodynamics, and any rheology."""
        return self._dataset(sweep, "flow-curve", query)

    def distribution(
        self, sweep: Sweep | str, *, pe: float, order: Order = 2, **query: Any
    ) -> xr.Dataset:
        """The predicted, measured and equilibrium distributions of one point, at any `phase`."""
        return self._dataset(sweep, "distribution", {**query, "pe": pe, "order": order})

    def cumulants(self, sweep: Sweep | str, *, pe: float, **query: Any) -> xr.Dataset:
        """The work cumulants and the free energy of one point, at any `phase`."""
        return self._dataset(sweep, "cumulants", {**query, "pe": pe})

    def convergence(self, sweep: Sweep | str, *, pe: float, **query: Any) -> xr.Dataset:
        """The predicted peaks of one point at each stored window. It takes no `window`."""
        return self._dataset(sweep, "convergence", {**query, "pe": pe})

    def correlation(self, sweep: Sweep | str, *, pe: float, **query: Any) -> xr.Dataset:
        """The autocorrelation of one point, and its running integral. It takes no `window`."""
        return self._dataset(sweep, "correlation", {**query, "pe": pe})

    def work(self, sweep: Sweep | str, *, pe: float, **query: Any) -> xr.Dataset:
        """The distribution of one point's work in a plain window, and ln p(W)/p(−W)."""
        return self._dataset(sweep, "work", {**query, "pe": pe})

    def cycle(self, sweep: Sweep | str, *, pe: float, **query: Any) -> xr.Dataset:
        """The drive and the means at each phase of one point. `period` selects among several."""
        return self._dataset(sweep, "cycle", {**query, "pe": pe})

    def moduli(self, sweep: Sweep | str, **query: Any) -> xr.Dataset:
        """The linear storage and loss moduli over the angular ``frequency``, from rest."""
        return self._dataset(sweep, "moduli", query)

    def series(self, sweep: Sweep | str, *, pe: float, **query: Any) -> xr.Dataset:
        """The samples of one point, in memory. It takes no `window` or `observable`."""
        return self._dataset(sweep, "series.nc", {**query, "pe": pe})

    def structure(self, sweep: Sweep | str, *, pe: float, **query: Any) -> xr.Dataset:
        """``pair_correlation`` over (dx, dy), ``g`` over r and ``density`` over y, of one point."""
        return self._dataset(sweep, "structure", {**query, "pe": pe})

    def trajectory(self, sweep: Sweep | str, *, pe: float, frames: int = 100, **query: Any) -> str:
        """The motion of one point's particles, as the text of an extended XYZ file.

        The keyword `every` sets the sample intervals between frames.
        """
        return self._read(sweep, "trajectory.xyz", {**query, "pe": pe, "frames": frames}).text

    def methods(self, sweep: Sweep | str, **query: Any) -> str:
        """A paragraph for a paper on how these results were made, and then its references."""
        return self._read(sweep, "methods", query).text

    def figure(
        self,
        sweep: Sweep | str,
        name: FigureName = "flow-curve",
        *,
        format: Literal["png", "svg", "pdf"] = "png",  # noqa: A002
        pe: float | Sequence[float] = (),
        order: Order = 2,
        **query: Any,
    ) -> Picture:
        """A figure of all points or of those at the given `pe`.

        It takes `scale="log"` and `figure_width="8.6cm"` too. With `bare=True` it has no title or
        footer, and its warnings come as a `ResultWarning`.
        """
        reply = self._read(sweep, f"figures/{name}.{format}", {**query, "pe": pe, "order": order})
        if doubts := json.loads(reply.headers.get("Shearsweep-Warnings", "[]")):
            warnings.warn("\n".join(map(printable, doubts)), ResultWarning, stacklevel=2)
        return Picture(reply.content, format)

    def _sweep(self, method: str, path: str, **options: Any) -> Sweep:
        return parsed(Sweep, self._connection.json(method, path, expect="points", **options))

    def _page(self, path: str, **options: Any) -> dict[str, Any]:
        return self._connection.json("GET", path, expect="items", **options)

    def _read(self, sweep: Sweep | str, route: str, query: Mapping[str, Any]) -> httpx.Response:
        path = f"{_path(sweep)}/{route}"
        return self._connection.send("GET", path, params=as_query(query))

    def _dataset(self, sweep: Sweep | str, route: str, query: Mapping[str, Any]) -> xr.Dataset:
        """A route's table. One whose name has no suffix is asked for as netCDF."""
        content = self._read(
            sweep, route, query if "." in route else {**query, "format": "nc"}
        ).content
        from shearsweep.results_file import load  # xarray is of no use to one who only submits

        dataset = load(content)
        if doubts := condensed(in_attrs(dataset.attrs)):
            warnings.warn("\n".join(map(printable, doubts)), ResultWarning, stacklevel=3)
        return dataset


def _path(sweep: Sweep | str) -> str:
    sweep_id = sweep.id if isinstance(sweep, Sweep) else sweep.strip()
    if not re.fullmatch(r"[\w-]+", sweep_id):  # or it could name another route
        raise ServiceError(f"there is no sweep {sweep_id!r}; an id has letters and digits", 404)
    return f"/sweeps/{sweep_id}"


def _done(sweep: Sweep) -> Sweep:
    if sweep.state == "cancelled":
        raise SweepError(f"sweep {sweep.id} was cancelled; `resume` goes on with it")
    if sweep.state == "failed":
        raise SweepError(f"sweep {sweep.id}: {sweep.error}")
    return sweep

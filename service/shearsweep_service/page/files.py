"""The page's files, and BokehJS as installed with bokeh.

Each document comes under a policy that lets it run only the service's own scripts.
"""

import base64
import hashlib
import secrets
from importlib.metadata import distribution
from pathlib import Path
from string import Template

from starlette.responses import FileResponse, HTMLResponse

from shearsweep_service.refusals import NotFoundError

_FOLDER = Path(__file__).parent

# Stated here because a browser refuses a module under the wrong type, and Python's table of types
# is read from the host's configuration.
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

_STATIC = _FOLDER / "static"
_OWN = {
    path.relative_to(_STATIC).as_posix(): path
    for path in _STATIC.rglob("*")
    if path.suffix in _MEDIA_TYPES
}

_PACKAGE = distribution("bokeh")  # importing it would take half a second
_BOKEH = f"bokeh-{_PACKAGE.version}"
_LIBRARY = {
    f"{_BOKEH}/{name}": Path(str(_PACKAGE.locate_file(f"bokeh/server/static/js/{name}")))
    for name in ("bokeh.min.js", "bokeh-api.min.js")
}

_POLICY = {
    "default-src": "'none'",
    "script-src": "'self'",
    "style-src": "'self'",
    "img-src": "'self' blob: data:",
    "connect-src": "'self'",
    "form-action": "'none'",
    "base-uri": "'none'",
    "frame-ancestors": "'none'",
}

# The browser then refuses to parse any string as HTML, so no slip can turn a name into markup.
_TEXT_ONLY = {"require-trusted-types-for": "'script'", "trusted-types": "'none'"}


def index() -> HTMLResponse:
    """The page. Bokeh makes style elements as it draws, and the nonce lets those alone apply."""
    nonce = secrets.token_urlsafe()
    html = Template(_read("index.html")).substitute(nonce=nonce, bokeh=_BOKEH)
    return _document(html, _TEXT_ONLY | {"style-src": f"'self' 'nonce-{nonce}'"})


def api_reference() -> HTMLResponse:
    """Swagger UI. FastAPI's own document for it has an inline script, which the policy forbids."""
    return _document(_read("docs.html"), {})


def sign_in() -> HTMLResponse:
    """The refusal that a browser gets. It holds its style and script, as their paths are locked."""
    style, script = _read("static/base.css"), _read("sign-in.js")
    html = Template(_read("sign-in.html")).substitute(style=style, script=script)
    policy = _TEXT_ONLY | {"style-src": _digest(style), "script-src": _digest(script)}
    response = _document(html, policy, status=401)
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


def static(name: str) -> FileResponse:
    """A file. Only those named by version are cached, so an upgrade never mixes old with new."""
    if (path := _OWN.get(name) or _LIBRARY.get(name)) is None:
        raise NotFoundError("the page has no such file")
    caching = "private, max-age=31536000, immutable" if name in _LIBRARY else "no-store"
    headers = {"Cache-Control": caching}
    return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=headers)


def _document(html: str, policy: dict[str, str], status: int = 200) -> HTMLResponse:
    rules = "; ".join(f"{name} {sources}" for name, sources in (_POLICY | policy).items())
    headers = {"Content-Security-Policy": rules, "Cache-Control": "no-store"}
    return HTMLResponse(html, status, headers)


def _read(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"

"""The page's own routes. They are no part of the API, and may change with any version."""

from datetime import timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response
from fastapi.responses import RedirectResponse

from shearsweep_service.http.context import TheLab, TheUser
from shearsweep_service.http.guard import COOKIE, UNKNOWN_TOKEN
from shearsweep_service.page import files
from shearsweep_service.refusals import UnauthorizedError

_SIGNED_IN_FOR = timedelta(days=30)

router = APIRouter(include_in_schema=False)


@router.get("/")
def get_page() -> Response:
    """The page. What it shows is chosen by the fragment of its address."""
    return files.index()


@router.get("/docs")
def get_api_reference() -> Response:
    """The OpenAPI document, to read and to try."""
    return files.api_reference()


@router.get("/static/{name:path}")
def get_static(name: str) -> Response:
    """A script, style sheet or icon."""
    return files.static(name)


@router.get("/user")
def get_user(lab: TheLab, user: TheUser) -> dict[str, Any]:
    """Who is looking, so that the page offers only what they may do."""
    rights = {"admin": user.admin, "owners": user.owners}
    return {"name": user.name, **rights, "signed_in": lab.tokens.required}


@router.get("/sign-in")
def get_sign_in(lab: TheLab, request: Request, token: str = "") -> Response:
    """The page, in whose place the guard shows the sign-in form unless the link has a token."""
    response = RedirectResponse("./")
    if token:
        sign_in(token, lab, request, response)
    return response


@router.post("/sign-in", status_code=204)
def sign_in(
    token: Annotated[str, Body(embed=True)], lab: TheLab, request: Request, response: Response
) -> None:
    """Keep a valid token in a cookie that no script can read and no other site can send."""
    if lab.tokens.user(token) is None:
        raise UnauthorizedError(UNKNOWN_TOKEN)
    seconds = int(_SIGNED_IN_FOR.total_seconds())
    response.set_cookie(COOKIE, token, max_age=seconds, **_cookie_rules(request))


@router.post("/sign-out", status_code=204)
def sign_out(request: Request, response: Response) -> None:
    """Have the browser forget the token, which stays valid."""
    response.delete_cookie(COOKIE, **_cookie_rules(request))


def _cookie_rules(request: Request) -> dict[str, Any]:
    # Behind a proxy that ends TLS, Origin tells the scheme that the browser used.
    secure = request.url.is_secure or request.headers.get("origin", "").startswith("https:")
    path = f"{request.app.state.lab.settings.root_path}/"
    return {"httponly": True, "samesite": "strict", "secure": secure, "path": path}

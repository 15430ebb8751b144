"""Who may see the page, and what a browser may do with it."""

import base64
import hmac
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fbc.links.places import is_loopback

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, username: str, password: str) -> None:
        self._app = app
        self._username = username.encode()
        self._password = password.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if not self._password:
            # Any web site can point a name of its own at 127.0.0.1, and read the page through a browser here.
            if is_loopback(re.sub(r":\d*$", "", headers.get("host", "localhost")).strip("[]")):
                return None
            return PlainTextResponse("Without a password, open this page as 127.0.0.1 or localhost.\n", 403)
        if scope["path"] == "/healthz" or self._logged_in(headers.get("authorization", "")):
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="fbc", charset="UTF-8"'}
        return PlainTextResponse("This page needs its password.\n", 401, challenge)

    def _logged_in(self, authorization: str) -> bool:
        scheme, _, credentials = authorization.partition(" ")
        try:
            username, _, password = base64.b64decode(credentials, validate=True).partition(b":")
        except ValueError:
            return False
        known = hmac.compare_digest(username, self._username or username)
        return scheme.lower() == "basic" and hmac.compare_digest(password, self._password) and known

"""The web server: the page's files, its stream of frames, and its commands.

A command is passed on only to a lathe that is being heard, and is never retained or retried, so
that none takes effect long after the operator has walked away.
"""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web
from aiohttp.typedefs import Handler

from lathewatch import __version__, mqtt
from lathewatch.commands import Predict, parse_command
from lathewatch.config.mqtt import Mqtt
from lathewatch.dashboard.access import Access, is_own_page
from lathewatch.dashboard.fleet import Fleet
from lathewatch.dashboard.frames import Request, Viewer
from lathewatch.dashboard.link import follow
from lathewatch.errors import InputError

DEFAULT_PORT = 8080
FRAME_S = 0.2
REPLY_S = 5.0
_MOST_REQUEST_BYTES = 4096
_STATIC = Path(__file__).with_name("static")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none';"
    " frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # or an upgrade would leave browsers with the old scripts
}


@asynccontextmanager
async def serve(broker: Mqtt, access: Access, port: int) -> AsyncIterator[str]:
    """Serve the dashboard, and give its address once it listens. Port 0 takes a free one."""
    site = _Site(broker, access)
    runner = web.AppRunner(site.application(), access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, access.host, port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            reason = os.strerror(number) if number > 0 else "no such address"
            raise InputError(
                f"cannot serve the page on {access.host}:{port}: {reason}; choose another address"
                " or port"
            ) from None
        # If the link fails by a bug, the server ends with it rather than show a frozen plant.
        async with asyncio.TaskGroup() as group:
            link = group.create_task(follow(broker, site.fleet))
            yield _url(*runner.addresses[0][:2])
            link.cancel()
    finally:
        await runner.cleanup()


def _url(address: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def _answer(status: int, message: str) -> web.Response:
    return web.json_response({"ok": status == 200, "message": message}, status=status)


class _Site:
    def __init__(self, broker: Mqtt, access: Access) -> None:
        self.fleet = Fleet(self._wake)
        self._broker, self._access = broker, access
        self._pages: dict[web.WebSocketResponse, asyncio.Event] = {}

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=_MOST_REQUEST_BYTES)
        app.router.add_get("/", self._index)
        app.router.add_static("/static", _STATIC)
        app.router.add_get("/api/stream", self._stream)
        app.router.add_post("/api/unlock", self._unlock)
        app.router.add_post("/api/command", self._command)
        app.on_response_prepare.append(self._add_headers)
        app.on_shutdown.append(self._close_pages)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not self._access.knows(host):
            return _answer(403, "this is not the dashboard's name; add it with --allow-host NAME")
        is_api = request.method == "POST" or request.match_info.handler == self._stream
        if is_api and not is_own_page(request.headers.get("Origin", ""), host):
            return _answer(403, "only the dashboard's own page may ask this")
        authorization = request.headers.get("Authorization", "")
        if request.method == "POST" and not self._access.admits(authorization):
            if self._access.commands == "off":
                return _answer(403, "this dashboard is read-only until it is given a token")
            return _answer(401, "that is not the operator's token")
        return await handler(request)

    async def _add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    async def _index(self, _: web.Request) -> web.FileResponse:
        return web.FileResponse(_STATIC / "index.html")

    async def _unlock(self, _: web.Request) -> web.Response:
        return _answer(200, "commands are unlocked")

    async def _command(self, request: web.Request) -> web.Response:
        try:
            command = parse_command(msgspec.json.decode(await request.read()))
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            return _answer(400, str(error))
        if isinstance(command, Predict):
            return _answer(400, "the dashboard does not pass on predict; use `lathewatch send`")
        tile = self.fleet.tiles(time.monotonic()).get(request.query.get("lathe", ""))
        if tile is None or tile.signal in ("stale", "offline"):
            return _answer(409, "not sent: nothing is being heard from that lathe")
        try:
            reply = await mqtt.request(self._broker, tile.id, command, REPLY_S)
        except InputError as error:
            return _answer(502, str(error))
        if reply is None:
            return _answer(
                504, "the lathe did not reply; see what has changed before you repeat it"
            )
        return _answer(200 if reply.ok else 409, reply.message)

    async def _stream(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(
            timeout=1.0, heartbeat=20.0, compress=False, max_msg_size=_MOST_REQUEST_BYTES
        )
        await page.prepare(request)
        viewer = Viewer(self.fleet, {"version": __version__, "commands": self._access.commands})
        news = self._pages[page] = asyncio.Event()
        before, due_s = None, 0.0
        try:
            async for message in page:
                if message.type != WSMsgType.TEXT:
                    break
                asked = msgspec.json.decode(message.data, type=Request)
                if asked == before:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(due_s - time.monotonic()):
                            await news.wait()
                news.clear()
                before, due_s = asked, time.monotonic() + FRAME_S
                frame = viewer.frame(asked, time.monotonic())
                await page.send_frame(msgspec.json.encode(frame), WSMsgType.TEXT)
        except (ConnectionError, msgspec.DecodeError):
            pass
        finally:
            del self._pages[page]
        return page

    async def _close_pages(self, _: web.Application) -> None:
        closing = [page.close(code=WSCloseCode.GOING_AWAY, drain=False) for page in self._pages]
        await asyncio.gather(*closing)

    def _wake(self) -> None:
        for news in self._pages.values():
            news.set()

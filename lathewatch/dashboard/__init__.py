"""The web page for every lathe on a broker. It knows only the MQTT topics.

Messages go from `link` into the `fleet`, and from there as `frames` through `server` to the page,
which is in static/.
"""

from lathewatch.dashboard.access import Access, read_token
from lathewatch.dashboard.server import DEFAULT_PORT, serve

__all__ = ["DEFAULT_PORT", "Access", "read_token", "serve"]

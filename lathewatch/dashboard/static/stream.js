// The page asks for one frame at a time, so a slow browser gets fewer frames and never old ones.

const SILENCE_MS = 3000;
const CONNECT_MS = 6000;
const RETRY_MS = 1000;

/** Follows the server for ever. `request()` says which lathe's detail is wanted. */
export function follow({ request, onFrame, onLost }) {
  const url = new URL("api/stream", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const socket = new WebSocket(url);
  let watchdog = setTimeout(lose, CONNECT_MS);

  function lose() {
    clearTimeout(watchdog);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    setTimeout(follow, RETRY_MS, { request, onFrame, onLost });
    onLost();
  }

  function ask() {
    socket.send(JSON.stringify(request()));
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, SILENCE_MS);
  }

  socket.onopen = ask;
  socket.onclose = lose;
  socket.onmessage = ({ data }) => {
    // If drawing throws, nothing is asked, and the watchdog says that the page is not live.
    onFrame(JSON.parse(data));
    ask();
  };
}

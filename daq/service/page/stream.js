/** @file The stream of live states, which reconnects by itself. */

import { api, request, signIn } from "./api.js";

// A link that has dropped without notice looks just like a quiet one, so silence ends it.
const SILENCE_TIMEOUT_MS = 2500;
const CONNECT_TIMEOUT_MS = 5000;
const RECONNECT_DELAY_MS = 1000;

/**
 * @typedef {object} StreamListener What is told about the stream.
 * @property {(rig: object) => void} onConnected Gets the rig's description, before any state.
 * @property {(state: object) => void} onState Gets the newest state, several times a second.
 * @property {() => void} onLost Is called when the stream has ended, or could not be opened.
 */

/**
 * Follow the stream for as long as the page is open.
 *
 * @param {StreamListener} listener
 */
export async function followStream(listener) {
  while (true) {
    await untilVisible();
    try {
      await connectAndRead(listener);
    } catch (error) {
      // Lost links are expected, but a TypeError may be a bug in the page.
      if (error instanceof TypeError) {
        console.warn(error);
      }
    }
    listener.onLost();
    await sleep(RECONNECT_DELAY_MS);
  }
}

/** Open the stream once, and pass on its states until it ends or falls silent. */
async function connectAndRead(listener) {
  await signIn(AbortSignal.timeout(CONNECT_TIMEOUT_MS));
  const connection = new AbortController();
  const { signal } = connection;
  let watchdog = setTimeout(() => connection.abort(), CONNECT_TIMEOUT_MS);
  listener.onConnected(await api("GET", "rig", { signal }));
  const response = await request("GET", "stream", { signal });
  for await (const messages of messageBatches(response)) {
    clearTimeout(watchdog);
    // A browser has six connections to a host. Hidden tabs must leave one free for STOP.
    if (document.hidden) {
      connection.abort();
      return;
    }
    watchdog = setTimeout(() => connection.abort(), SILENCE_TIMEOUT_MS);
    const newest = messages.at(-1);
    if (newest) {
      listener.onState(JSON.parse(newest.slice("data:".length)));
    }
  }
}

/** For each chunk that arrives, the list of server-sent events that it completes. */
async function* messageBatches(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  while (true) {
    const chunk = await reader.read();
    if (chunk.done) {
      return;
    }
    const messages = (unfinished + chunk.value).split("\n\n");
    unfinished = messages.pop();
    yield messages.filter((message) => message !== "");
  }
}

/** Wait until the page's tab is on the screen. */
async function untilVisible() {
  while (document.hidden) {
    await new Promise((resolve) => {
      document.addEventListener("visibilitychange", resolve, { once: true });
    });
  }
}

/** Wait for this long. */
function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

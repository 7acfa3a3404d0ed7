// A plan's event stream. It is read with fetch, as EventSource cannot send a token.

import { Refusal, received, request } from "./api.js";
import { sleep, untilVisible } from "./pace.js";

const RETRY_MS = { first: 500, last: 4000 };
// The service says something every ten seconds.
const SILENCE_MS = 25_000;

/**
 * Pass on every change until `signal` aborts, resuming after each break. Gives "deleted" or
 * "unknown" once there is no such plan.
 */
export async function follow(path, signal, { onOpen, onChange, onBreak }) {
  let lastId = null;
  let retry = RETRY_MS.first;
  while (true) {
    await untilVisible();
    if (signal.aborted) return null;
    const connection = new AbortController();
    const hangUp = () => connection.abort();
    // A browser has only six connections to a host, so a hidden tab must give its own up.
    document.addEventListener("visibilitychange", hangUp, { signal: connection.signal });
    signal.addEventListener("abort", hangUp, { signal: connection.signal });
    try {
      const headers = lastId === null ? {} : { "Last-Event-ID": lastId };
      const response = await request(`${path}/events`, { headers, signal: connection.signal });
      retry = RETRY_MS.first;
      onOpen();
      for await (const { event, id, data } of messages(response.body, hangUp)) {
        if (signal.aborted) return null;
        if (event === "deleted") return "deleted";
        if (data === undefined) continue;
        lastId = id;
        onChange(JSON.parse(data));
      }
    } catch (error) {
      if (error.name === "AbortError") continue;
      if (!(error instanceof Refusal)) throw error;
      if (error.status === 404) return lastId === null ? "unknown" : "deleted";
      // The history does not reach back that far: start again from the whole assignment.
      if (error.status === 410) lastId = null;
      else onBreak(error);
    } finally {
      hangUp();
    }
    await sleep(retry);
    retry = Math.min(2 * retry, RETRY_MS.last);
  }
}

async function* messages(body, onSilence) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  while (true) {
    const timer = setTimeout(onSilence, SILENCE_MS);
    const { value, done } = await received(reader.read()).finally(() => clearTimeout(timer));
    if (done) return;
    const blocks = (unfinished + value).split("\n\n");
    unfinished = blocks.pop();
    for (const block of blocks) yield Object.fromEntries(block.split("\n").map(field));
  }
}

function field(line) {
  const colon = line.indexOf(": ");
  return [line.slice(0, colon), line.slice(colon + 2)];
}

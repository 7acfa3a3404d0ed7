// Keeping the page's requests from loading the service, however fast a plan changes.

const LEAST_REST_MS = 1000;
// A read rests this many times as long as it took, which bounds its share of a core.
const REST = 4;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function untilVisible() {
  while (document.hidden) {
    await new Promise((seen) =>
      document.addEventListener("visibilitychange", seen, { once: true }),
    );
  }
}

/**
 * Run `task` when asked, one run at a time, with a rest after each. Asks made meanwhile become one
 * more run. `soon` waits for the rest to end, and `now`, for what the user just did, cuts it short.
 */
export function paced(task, signal) {
  let due = false;
  let urgent = false;
  let running = false;
  let wake = () => {};

  async function soon() {
    due = true;
    if (running) return;
    running = true;
    try {
      while (due) {
        await untilVisible();
        if (signal?.aborted) return;
        due = urgent = false;
        const started = performance.now();
        await task();
        const rest = Math.max(LEAST_REST_MS, REST * (performance.now() - started));
        if (!urgent) await Promise.race([sleep(rest), new Promise((cut) => (wake = cut))]);
      }
    } finally {
      running = false;
    }
  }

  function now() {
    urgent = true;
    wake();
    soon();
  }

  return { soon, now };
}

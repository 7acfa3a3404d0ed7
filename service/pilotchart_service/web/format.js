// Numbers in words.

const minus = (text) => text.replace("-", "−").replace(/^−(?=[0.]+$)/, "");

export const fixed = (value, digits) => minus(value.toFixed(digits));

export const toDb = (ratio) => 10 * Math.log10(ratio);

export const db = (value) => (Number.isFinite(value) ? `${fixed(value, 1)}\u00a0dB` : "–");

export const degrees = (azimuth) => `${((Math.round(azimuth) % 360) + 360) % 360}°`;

export const whole = (count) => count.toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Where `value` lies from `from` to `to`, kept within 0 and 1. */
export const share = (value, from, to) =>
  Math.min(1, Math.max(0, (value - from) / (to - from) || 0));

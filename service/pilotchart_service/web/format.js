// Numbers in words, and on scales.

const minus = (text) => text.replace("-", "−").replace(/^−(?=[0.]+$)/, "");

export const fixed = (value, digits) => minus(value.toFixed(digits));

export const toDb = (ratio) => 10 * Math.log10(ratio);

export const db = (value) => (Number.isFinite(value) ? `${fixed(value, 1)}\u00a0dB` : "–");

export const degrees = (azimuth) => `${((Math.round(azimuth) % 360) + 360) % 360}°`;

export const whole = (count) => count.toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const percent = (part) => `${Number((100 * part).toPrecision(2))}%`;

/** The middle and the size of the range of `values`. */
export function span(values) {
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  // Equal values differ by rounding, which must not be magnified.
  return { middle: (low + high) / 2, size: Math.max(high - low, 1e-4) };
}

/** A round step that cuts `size` into at most five parts. */
export function stepFor(size) {
  const decade = 10 ** Math.floor(Math.log10(size / 5));
  return [1, 2, 5, 10].map((digit) => digit * decade).find((step) => size / step <= 5);
}

/** Where `value` lies from `from` to `to`, kept within 0 and 1. */
export const share = (value, from, to) =>
  Math.min(1, Math.max(0, (value - from) / (to - from) || 0));

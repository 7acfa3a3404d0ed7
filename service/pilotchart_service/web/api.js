// Requests to the service. Addresses are relative, so the page works under a proxy's prefix.

import { set } from "./state.js";

const TOKEN_KEY = "pilotchart-token";
let token = withStorage((storage) => storage.getItem(TOKEN_KEY));

/** A request that failed, in words. `status` is 0 if no answer came. */
export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }

  get mayPass() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // Storage is switched off, so the token lasts until a reload.
  }
}

export const hasToken = () => Boolean(token);

export function useToken(value) {
  token = value;
  withStorage((storage) =>
    value ? storage.setItem(TOKEN_KEY, value) : storage.removeItem(TOKEN_KEY),
  );
}

/** An id as part of an address. It is safe between a shell's quotes too. */
export const encoded = (id) => encodeURIComponent(id).replaceAll("'", "%27");

export const planPath = ({ noun, id }) => `v1/${noun}s/${encoded(id)}`;

/** What `reading` gives, with a broken connection as a Refusal. */
export async function received(reading) {
  try {
    return await reading;
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Refusal(0, "the service cannot be reached, or broke off the request");
  }
}

export async function request(path, { method = "GET", json, body, headers, signal } = {}) {
  const sent = token;
  headers = { ...headers };
  if (sent) headers.Authorization = `Bearer ${sent}`;
  if (json) headers["Content-Type"] = "application/json";
  body ??= JSON.stringify(json);
  const response = await received(
    fetch(path, { method, headers, body, signal, cache: "no-store" }),
  );
  if (response.ok || response.status === 304) return response;
  if (response.status === 401 && sent === token) set({ locked: sent ? "refused" : "needed" });
  const problem = await response.json().catch(() => null);
  const status = `${response.status} ${response.statusText}`.trim();
  throw new Refusal(response.status, problem?.detail ?? `the service answered ${status}`);
}

export async function call(path, options) {
  const answer = await received((await request(path, options)).json());
  options?.signal?.throwIfAborted();
  return answer;
}

/** The words for a failed request: none if it was cancelled. Our own faults are thrown on. */
export function explained(error) {
  if (error.name === "AbortError") return "";
  if (!(error instanceof Refusal)) throw error;
  // A message may start with a field's name, whose case matters.
  return error.message.replace(
    /^(the|this|there|no) /,
    (word) => word[0].toUpperCase() + word.slice(1),
  );
}

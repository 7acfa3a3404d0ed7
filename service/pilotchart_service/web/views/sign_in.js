// Asking for a token.

import { hasToken, useToken } from "../api.js";
import { $ } from "../dom.js";
import { readList } from "../list.js";
import { set, state, view } from "../state.js";

const REFUSED = "The service does not accept this token. Check it, and enter it again.";
const [form, input, fault, forget] = ["#sign-in", "#token", "#token-fault", "#forget-token"].map($);

view(["locked"], () => {
  form.hidden = !state.locked;
  forget.hidden = Boolean(state.locked) || !hasToken();
  fault.textContent = state.locked === "refused" ? REFUSED : "";
  if (!state.locked) return;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  input.focus();
});

form.onsubmit = async (event) => {
  event.preventDefault();
  const token = input.value.trim();
  if (!/^[ -~]+$/.test(token)) {
    fault.textContent = "A token is plain ASCII text. Check what was pasted.";
    return;
  }
  fault.textContent = input.value = "";
  useToken(token);
  await readList();
  if (state.locked === "refused") fault.textContent = REFUSED;
};

forget.onclick = () => {
  useToken(null);
  set({ locked: "needed", notice: null });
};

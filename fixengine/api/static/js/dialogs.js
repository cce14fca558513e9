// Asks before anything is done, and says what came of it.

import { button, el, find, redraw } from "./dom.js";
import { sentence } from "./format.js";

const TOAST_MS = 6_000;
let toastTimer;

export function toast(text) {
  const place = find("#toast");
  if (!place) return; // signed out meanwhile
  redraw(place, text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => redraw(place), TOAST_MS);
}

export const field = (label, control) => el("label.field", el("span", label), control);

export function reasonField({ required }) {
  const input = el("input", { name: "reason", maxLength: 500, required, autocomplete: "off" });
  return field(required ? "Reason, for the journal" : "Reason (optional)", input);
}

/**
 * Each action is {label, style, run(values)}, where `run` gives the words for a toast. If it fails, the dialog stays
 * and says why. The focus starts on the way out, so that a stray Enter does nothing.
 */
export function ask(title, content, actions) {
  const problem = el("p.problem", { role: "alert" });
  const back = button("button", "Back", () => dialog.close());
  const buttons = actions.map(({ label, style }) => el(`button.${style}`, label));
  const form = el("form", el("h2", title), content, problem, el("footer", back, buttons));
  const dialog = el("dialog", { ariaLabel: title, onclose: () => dialog.remove() }, form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    const action = actions[buttons.indexOf(event.submitter)];
    redraw(problem);
    for (const each of buttons) each.disabled = true;
    try {
      toast(await action.run(Object.fromEntries(new FormData(form))));
      dialog.close();
    } catch (error) {
      if (dialog.open) redraw(problem, sentence(error.message));
      else toast(`${action.label} failed: ${error.message}.`);
    }
    for (const each of buttons) each.disabled = false;
  };
  find("#app").append(dialog);
  dialog.showModal();
  back.focus({ preventScroll: true });
}

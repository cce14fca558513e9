// Signing in and out. The blotter itself exists only while a token is good.

import { Api } from "./api.js";
import { openBlotter } from "./blotter.js";
import { find } from "./dom.js";
import { sentence } from "./format.js";

const TOKEN_KEY = "fixengine.token";
const form = find("#sign-in");
let session = new AbortController();

async function signIn(pasted) {
  // People paste the whole link or header, in quotes, or wrapped by a terminal.
  const token = pasted.replace(/^[^]*(#token=|bearer\s)/i, "").replace(/[\s"']/g, "");
  if (!/^[\w.=-]{1,4096}$/.test(token)) return signOut("That is not a token.");
  session.abort();
  const { signal } = (session = new AbortController());
  const api = new Api(token, signal, (why) => signOut(sentence(why)));
  let identity;
  try {
    identity = await api.get("me");
  } catch (error) {
    if (!signal.aborted) askForToken(sentence(error.message));
    return;
  }
  sessionStorage.setItem(TOKEN_KEY, token);
  form.reset();
  form.hidden = true;
  openBlotter(api, identity, () => signOut(""));
}

function signOut(why) {
  sessionStorage.removeItem(TOKEN_KEY);
  session.abort();
  askForToken(why);
}

function askForToken(why) {
  document.title = "Sign in · fixengine";
  find("#sign-in-problem").textContent = why;
  form.hidden = false;
  find("#token").focus();
  find("#token").select();
}

function takeTokenFromAddress() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token !== null) history.replaceState(null, "", location.pathname + location.search);
  return token;
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(find("#token").value);
});
addEventListener("hashchange", () => {
  const token = takeTokenFromAddress();
  if (token) signIn(token);
});

const known = takeTokenFromAddress() || sessionStorage.getItem(TOKEN_KEY);
if (known) signIn(known);
else askForToken("");

// Requests to the gateway. Paths are relative, so a reverse proxy may serve the page from a folder.

import { byId } from "./dom.js";

const TIMEOUT_MS = 6000;
let token = "";

async function request(path, options) {
  const control = new AbortController();
  setTimeout(() => control.abort(), TIMEOUT_MS);
  return fetch(path, { ...options, signal: control.signal });
}

export async function get(path) {
  const response = await request(path);
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const getBytes = async (path) => new Uint8Array(await (await get(path)).arrayBuffer());

// Runs `step` again and again, one at a time, and not while the page is out of sight.
export async function poll(step, intervalMs) {
  for (;;) {
    while (document.hidden) {
      await new Promise((wake) => document.addEventListener("visibilitychange", wake, { once: true }));
    }
    await step().catch(console.debug);
    await new Promise((wake) => setTimeout(wake, intervalMs()));
  }
}

// Asks for the token if the gateway wants one. Throws an error whose message is for the user.
export async function showPattern(strip, pattern, seconds) {
  for (;;) {
    const response = await request("api/test", {
      method: "POST",
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      body: JSON.stringify({ strip, pattern, seconds }),
    }).catch(() => {
      throw new Error("the gateway cannot be reached");
    });
    if (response.ok) return;
    if (response.status !== 401) throw new Error((await response.json()).error);
    token = await askForToken(Boolean(token));
    if (!token) throw new Error("test patterns need the token");
  }
}

function askForToken(wasWrong) {
  const dialog = byId("token-dialog");
  const field = byId("token");
  byId("token-prompt").textContent =
    `${wasWrong ? "That token is wrong. " : ""}Enter the token from the web section of the patch.`;
  field.value = dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue && field.value), { once: true });
  });
}

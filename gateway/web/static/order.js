// The colour-order helper. It lights bytes by their place on the wire, so the patch's order plays no part.

import { showPattern } from "./api.js";
import { button, byId, make, prose, sentence } from "./dom.js";

const ANSWER_S = 600;
const NAMES = { R: "Red", G: "Green", B: "Blue", W: "White" };
const TWO_WHITES = { ...NAMES, W: "Warm white", C: "Cold white" };
const NO_ORDER_FITS =
  "No order fits that. If the pixels differ from one another, the strip has another number of " +
  "colours than its `part`. If they stay dark, check the wiring, the power and `brightness`.";

const dialog = byId("order-dialog");
const say = (...children) => byId("order").replaceChildren(...children);

// Resolves to the chosen value, or to null if the dialog is closed instead.
function ask(question, choices) {
  return new Promise((resolve) => {
    if (!dialog.open) resolve(null);
    dialog.onclose = () => resolve(null);
    const buttons = choices.map(([label, value, colour]) => button(label, () => resolve(value), colour));
    say(make("p", question), make("div.buttons", buttons));
  });
}

function chooseSegment({ segments }) {
  if (segments.length === 1) return 0;
  let end = 0;
  const choices = segments.map(({ part, pixels }, at) => [`${end + 1}–${(end += pixels)}: ${part}`, at]);
  return ask("Which pixels will you look at?", choices);
}

// The letters seen, "" if they make no order, or null if the user has left.
async function readBytes(strip, width) {
  const names = width === 5 ? TWO_WHITES : NAMES;
  const colours = [..."RGBWC".slice(0, width)].map((letter) => [names[letter], letter, letter]);
  let order = "";
  let letter;
  do {
    say(make("p.quiet", "Lighting the strip…"));
    await showPattern(strip.name, `byte${order.length + 1}`, ANSWER_S);
    const question = `Step ${order.length + 1} of ${width}. Look at the strip itself: what colour is it?`;
    letter = await ask(question, [...colours, ["Mixed, dark or another", ""]]);
    if (letter !== null) order = letter && !order.includes(letter) ? order + letter : "";
  } while (letter !== null && order && order.length < width);
  await showPattern(strip.name, "off");
  return letter === null ? null : order;
}

export async function findOrder(strip) {
  byId("order-title").textContent = `Colour order of ${strip.name}`;
  dialog.showModal();
  const at = await chooseSegment(strip);
  if (at === null) return;
  const present = strip.segments[at].order;
  const where = strip.segments.length > 1 ? `segment ${at + 1} of ${strip.name}` : strip.name;
  try {
    const order = await readBytes(strip, present.length);
    if (order === "") say(make("p.warn", prose(NO_ORDER_FITS)));
    if (order) {
      const verdict = order === present
        ? `The patch is already right for ${where}:`
        : `The patch has ${present}. Give ${where} this line, and save the file:`;
      say(make("p", verdict), make("pre", `order: ${order}`));
    }
  } catch (error) {
    say(make("p.bad", prose(sentence(error.message))));
  }
}

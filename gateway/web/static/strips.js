// A card for each strip: its picture, why it is dark, its figures and its test patterns.

import { getBytes, showPattern } from "./api.js";
import { button, byId, count, dotted, fill, make, number, prose, sentence } from "./dom.js";
import { findOrder } from "./order.js";
import { Picture } from "./picture.js";

const MANY_STRIPS = 6;
const PATTERNS = {
  white: ["White", "W"],
  red: ["Red", "R"],
  green: ["Green", "G"],
  blue: ["Blue", "B"],
  chase: ["Chase"],
  tenth: ["Every tenth"],
  identify: ["Identify"],
};

let cards = [];
let shape = "";

class Card {
  constructor(strip, refresh) {
    this.pictures = strip.segments.map((segment) => new Picture(segment));
    for (const { canvas } of this.pictures) {
      canvas.setAttribute("role", "img");
      canvas.setAttribute("aria-label", `The pixels of ${strip.name}`);
    }
    const refusal = make("p.bad");
    const show = async (pattern) => {
      try {
        await showPattern(strip.name, pattern);
        fill(refusal);
        await refresh();
      } catch (error) {
        fill(refusal, prose(sentence(error.message)));
      }
    };
    this.buttons = new Map(Object.entries(PATTERNS).map(
      ([pattern, [label, colour]]) => [pattern, button(label, () => show(pattern), colour)],
    ));
    const tests = make("div.buttons", [...this.buttons.values()], button("Colour order…", () => findOrder(strip)));
    const toggle = button("Test", () => open(tests.hidden));
    const open = (wanted) => {
      tests.hidden = !wanted;
      toggle.setAttribute("aria-expanded", wanted);
    };
    open(false);
    this.stop = button("Stop", () => show("off"));
    this.stop.className = "primary";
    this.reason = make("div");
    this.facts = make("div.quiet");
    const parts = [...new Set(strip.segments.map(({ part }) => part))].join(" + ");
    const about = dotted(`${number(strip.pixels)} × ${parts}`, `GPIO ${strip.gpio}`, strip.output);
    this.element = make(
      "article.card",
      make("div.title", make("div", make("h3", strip.name), make("p.quiet", about)), this.stop, toggle),
      make("div.picture", this.pictures.map(({ canvas }) => canvas)),
      this.reason, tests, refusal, this.facts,
    );
  }

  update(strip, output) {
    const { dark, pattern } = strip;
    this.stop.hidden = !pattern;
    for (const [name, each] of this.buttons) each.setAttribute("aria-pressed", name === pattern);
    fill(
      this.reason,
      dark && make(dark.kind === "output_failed" ? "p.bad" : "p.warn", "Dark. ", prose(dark.message)),
      pattern && make("span.tag.accent", `Test pattern: ${PATTERNS[pattern]?.[0] ?? pattern}`),
    );
    const limit = strip.max_amps ? ` of ${strip.max_amps} A` : "";
    fill(this.facts, make(
      "div.facts",
      make("span", make("b", `${number(output.fps, 1)} fps`)),
      make("span", make("b", `${number(strip.amps, 2)} A`), limit),
      strip.limited && make("span.tag.warn", "dimmed to its power limit"),
      make("span", universes(strip.universes)),
    ));
  }
}

function universes(numbers) {
  const [first, last] = [numbers[0], numbers.at(-1)];
  if (first === last) return `universe ${first}`;
  if (last - first < numbers.length) return `universes ${first}–${last}`;
  return numbers.length > 4 ? count(numbers.length, "universe") : `universes ${numbers.join(", ")}`;
}

export function showStrips({ strips, outputs }, refresh) {
  const now = JSON.stringify(strips.map(({ name, gpio, output, segments }) => [name, gpio, output, segments]));
  if (now !== shape) {
    shape = now;
    cards = strips.map((strip) => new Card(strip, refresh));
    byId("strips").classList.toggle("many", cards.length > MANY_STRIPS);
    byId("strips").replaceChildren(...cards.map(({ element }) => element));
  }
  strips.forEach((strip, at) => cards[at].update(strip, outputs.find(({ name }) => name === strip.output)));
}

// Returns how many bytes that took.
export async function drawPictures() {
  const bytes = await getBytes("page/pictures");
  const pictures = cards.flatMap((card) => card.pictures);
  const expected = pictures.reduce((sum, { segment }) => sum + 3 * segment.pixels, 0);
  if (bytes.length === expected) { // else a reload has happened, which the next status will bring
    let at = 0;
    for (const picture of pictures) picture.draw(bytes.subarray(at, (at += 3 * picture.segment.pixels)));
  }
  return bytes.length;
}

// Keeps the page in step with the gateway, and shows what is wrong before anything else.

import { get, poll } from "./api.js";
import { byId, count, dotted, fill, make, number, prose } from "./dom.js";
import { drawPictures, showStrips } from "./strips.js";
import { PROTOCOLS, drawSlots, showUniverses } from "./universes.js";

const STATUS_MS = 1000;
const PICTURES_MS = 100;
const SLOTS_MS = 250;
const PICTURE_BYTES_PER_MS = 300; // the page often shares its Wi-Fi with the show

const main = document.querySelector("main");
let reachable = false;
let pictureBytes = 0;

function duration(seconds) {
  const units = [[86400, "day"], [3600, "hour"], [60, "minute"]];
  const [size, unit] = units.find(([each]) => seconds >= 2 * each) ?? [1, "second"];
  return count(Math.floor(seconds / size), unit);
}

function showState(tone, words) {
  byId("state").className = `tag ${tone}`;
  fill(byId("state"), words);
}

function showSummary(status) {
  document.title = status.name;
  fill(byId("name"), status.name);
  const board = status.simulated ? `simulated ${status.board}` : status.board;
  fill(byId("about"), dotted(`pixelgate ${status.version}`, board, `up ${duration(status.uptime_s)}`));
  const failed = status.outputs.filter(({ error }) => error);
  fill(
    byId("notices"),
    status.reload_error && make(
      "div.notice.bad",
      make("strong", "The patch was not reloaded, so the old one keeps running"),
      make("pre", status.reload_error),
    ),
    failed.map(({ name, error }) => make("p.notice.bad", make("strong", `Output ${name} has failed`), prose(error))),
    status.hints.map(({ message }) => make("p.notice.warn", prose(message))),
  );
  if (failed.length) showState("bad", "Output failed");
  else if (status.reload_error) showState("bad", "Patch error");
  else if (status.hints.length) showState("warn", count(status.hints.length, "hint"));
  else if (status.universes.some(({ sources }) => sources.length)) showState("good", "Receiving");
  else showState("warn", "No data");
}

function gauge(name, note, figure, share, ...more) {
  const level = make("div");
  level.style.width = `${Math.round(100 * Math.min(share, 1))}%`;
  const heading = make("div.line", make("b", name), note, make("span.end", figure));
  return make("div.row", heading, make(share > 0.95 ? "div.bar.warn" : "div.bar", level), ...more);
}

function outputRow(output, allStrips) {
  const strips = allStrips.filter((strip) => strip.output === output.name);
  const amps = strips.reduce((sum, strip) => sum + strip.amps, 0);
  const waveforms = new Set(strips.map(({ pulses_ns: pulses, margin_ns: margin }) => {
    const widths = Object.entries(pulses).map(([name, ns]) => `${name.toUpperCase()} ${Math.round(ns)}`);
    return dotted(`${widths.join(", ")} ns`, `margin ${Math.floor(margin)} ns`);
  }));
  const facts = [
    count(output.frames, "frame"),
    `${number(output.skipped)} skipped`,
    output.failures && count(output.failures, "failure"),
    `${number(amps, 2)} A`,
  ];
  return gauge(
    output.name,
    output.error
      ? make("span.tag.bad", "failed")
      : make("span.quiet", strips.length > 2 ? count(strips.length, "strip") : strips.map(({ name }) => name).join(", ")),
    `${number(output.fps, 1)} of ${number(output.max_fps, 1)} fps`,
    output.fps / output.max_fps,
    make("div.quiet", make("p", dotted(facts)), [...waveforms].map((each) => make("p", each))),
  );
}

function supplyRow({ name, amps, max_amps: limit }) {
  return gauge(name, null, `${number(amps, 2)} of ${limit} A`, amps / limit);
}

function inputRow(input) {
  const drops = Object.entries({ ...input.drops, lost_in_the_kernel: input.kernel_drops })
    .filter(([, packets]) => packets)
    .map(([reason, packets]) => `${number(packets)} ${reason.replaceAll("_", " ")}`);
  return make(
    "div.row",
    make(
      "div.line",
      make("b", PROTOCOLS[input.protocol]),
      make("span.quiet", `port ${input.port}`),
      make("span.end", count(input.packets, "packet")),
    ),
    drops.length && make("p.quiet", `Dropped: ${dotted(drops)}`),
  );
}

async function refresh() {
  const status = await get("api/status").then((response) => response.json()).catch(() => null);
  reachable = Boolean(status);
  byId("offline").hidden = reachable;
  main.classList.toggle("stale", !reachable);
  if (!status) {
    showState("bad", "Offline");
    return;
  }
  main.hidden = false;
  showSummary(status);
  showStrips(status, refresh);
  showUniverses(status);
  fill(byId("outputs"), status.outputs.map((output) => outputRow(output, status.strips)));
  byId("power").hidden = !status.supplies.length;
  fill(byId("supplies"), status.supplies.map(supplyRow));
  fill(byId("inputs"), status.inputs.map(inputRow));
}

async function refreshPictures() {
  if (reachable) pictureBytes = await drawPictures();
}

poll(refresh, () => STATUS_MS);
poll(refreshPictures, () => Math.max(PICTURES_MS, pictureBytes / PICTURE_BYTES_PER_MS));
poll(drawSlots, () => SLOTS_MS);

// Keeps the page in touch with the follower: its status comes in, and commands go out.

import { Halves } from "./halves.js";

const SILENT_MILLISECONDS = 4000; // the server speaks at least each second
const RETRY_MILLISECONDS = 500;

const element = (id) => document.getElementById(id);
const slots = [...document.querySelectorAll(".half")];
const font = Object.assign(document.createElement("link"), { rel: "stylesheet", href: "font.css" });
let halves = null;
let edition = null; // of the score that is shown or on its way
let events = null;
let watchdog = null;

function connect() {
  events?.close();
  events = new EventSource("events");
  events.onmessage = (event) => {
    reconnectIn(SILENT_MILLISECONDS);
    show(JSON.parse(event.data));
  };
  events.onerror = () => {
    showState("offline");
    reconnectIn(RETRY_MILLISECONDS);
  };
  reconnectIn(SILENT_MILLISECONDS);
}

// A connection over Wi-Fi can die without an error, so silence counts as one.
function reconnectIn(milliseconds) {
  clearTimeout(watchdog);
  watchdog = setTimeout(() => {
    showState("offline");
    connect();
  }, milliseconds);
}

function showState(state) {
  const badge = element("state");
  if (badge.textContent !== state) badge.textContent = badge.dataset.state = state;
}

function show(status) {
  showState(status.state);
  element("level").value = status.level ?? element("level").min;
  element("place").textContent = status.label ? `m. ${status.label} \u00b7 ${status.tempo} bpm` : "";
  element("notice").textContent = halves ? "" : status.notice;
  if (status.edition && status.edition !== edition) load(status.edition);
  else if (status.edition) halves?.show(status.visit, status.quarter ?? null);
}

async function load(wanted) {
  [edition, halves] = [wanted, null];
  try {
    const score = await (await fetch("score.json")).json();
    document.title = element("title").textContent = score.title;
    document.head.append(font);
    halves = new Halves(slots, score);
    element("notice").textContent = "";
  } catch {
    edition = null; // the next status tries again
  }
}

function command(action, target) {
  halves?.stopLeafing();
  fetch("command", { method: "POST", body: JSON.stringify({ action, target }) }).catch(() => showState("offline"));
}

// Browsers allow this on the follower's own computer only.
function stayAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

for (const action of ["resume", "pause", "reset"]) element(action).onclick = () => command(action);
element("back").onclick = () => halves?.leaf(-2);
element("forth").onclick = () => halves?.leaf(2);
document.querySelector("main").onclick = (event) => {
  const measure = event.target.closest("[data-first]");
  if (measure) command("goto", `#${Number(measure.dataset.first) + 1}`);
};
document.onkeydown = (event) => {
  const steps = { ArrowLeft: -1, ArrowUp: -1, PageUp: -1, ArrowRight: 1, ArrowDown: 1, PageDown: 1 }[event.key];
  if (steps) halves?.leaf(steps);
  else if (event.key === "Enter" && event.target === document.body) command("resume");
};
document.onvisibilitychange = stayAwake;
new ResizeObserver(() => halves?.layOut()).observe(slots[0]);
stayAwake();
connect();

// The score on two half pages. One holds the place; the other holds what will be played after it.

const SVG = "http://www.w3.org/2000/svg";
const SQUEEZE = 1.15; // systems may shrink by this much, if then one more fits
const TARGET_MARGIN = 300; // above and below the staves, in the engraving's units
const SAME_QUARTERS = 0.001;

export class Halves {
  #slots;
  #systems;
  #visits;
  #halves = []; // each is a list of systems
  #shown = [null, null];
  #current = 0; // the slot with the place
  #visit = 0;
  #quarter = null;
  #leafed = null; // the half that the user has leafed to

  // `score` is what the server gives as score.json.
  constructor(slots, score) {
    this.#slots = slots;
    this.#visits = score.visits.map(([measure, following]) => ({ measure, following }));
    this.#systems = score.systems;
    this.layOut();
  }

  // Share the systems out among halves of the present size.
  layOut() {
    const room = (SQUEEZE * this.#slots[0].clientHeight) / this.#slots[0].clientWidth;
    let filled = Infinity;
    this.#halves = [];
    for (const system of this.#systems) {
      if (!(filled + system.aspect <= room)) {
        this.#halves.push([]);
        filled = 0;
      }
      this.#halves.at(-1).push(system);
      filled += system.aspect;
    }
    this.#shown = [null, null];
    this.#leafed = null;
    this.#update();
  }

  // Show a place: a visit to a measure, and the quarter if the music has started.
  show(visit, quarter) {
    if (visit === this.#visit && quarter === this.#quarter) return;
    if (visit !== this.#visit || quarter === null) this.#leafed = null;
    this.#visit = visit;
    this.#quarter = quarter;
    this.#update();
  }

  // Look elsewhere, until the player reaches another measure.
  leaf(steps) {
    const from = this.#leafed ?? this.#halfOf(this.#visit);
    this.#leafed = Math.max(0, Math.min(from + steps, this.#halves.length - 1));
    this.#update();
  }

  // Return to the place.
  stopLeafing() {
    this.#leafed = null;
    this.#update();
  }

  #halfOf(visit) {
    const { measure } = this.#visits[visit];
    return Math.max(0, this.#halves.findLastIndex((systems) => systems[0].first <= measure));
  }

  // The next other half in the usual order of playing, which at a repeat is an earlier one.
  #halfAfter(half) {
    for (let visit = this.#visit; visit < this.#visits.length; visit = this.#visits[visit].following) {
      if (this.#halfOf(visit) !== half) return this.#halfOf(visit);
    }
    return half + 1;
  }

  #update() {
    const here = this.#halfOf(this.#visit);
    const half = this.#leafed ?? here;
    const after = this.#leafed === null ? this.#halfAfter(half) : half + 1;
    if (this.#leafed !== null || this.#quarter === null || this.#shown[this.#current] === null) this.#current = 0;
    else if (this.#shown[this.#current] !== half) this.#current = 1 - this.#current;
    this.#fill(this.#current, half);
    this.#fill(1 - this.#current, after);
    this.#slots.forEach((slot, index) => slot.classList.toggle("current", this.#shown[index] === here));
    this.#mark();
  }

  #fill(index, half) {
    if (this.#shown[index] === half) return;
    this.#shown[index] = half;
    const parser = new DOMParser();
    const drawings = (this.#halves[half] ?? []).map(({ svg }) => parser.parseFromString(svg, "image/svg+xml"));
    this.#slots[index].replaceChildren(...drawings.map((drawing) => drawing.documentElement));
    this.#slots[index].querySelectorAll("[data-first]").forEach(addTarget);
  }

  #mark() {
    const { measure } = this.#visits[this.#visit];
    const quarter = this.#quarter === null ? NaN : this.#quarter + SAME_QUARTERS;
    for (const slot of this.#slots) {
      for (const each of slot.querySelectorAll("[data-first]")) {
        each.classList.toggle("here", +each.dataset.first <= measure && measure <= +each.dataset.last);
      }
      for (const each of slot.querySelectorAll("[data-start]")) {
        each.classList.toggle("playing", +each.dataset.start <= quarter && quarter < +each.dataset.end);
      }
    }
  }
}

// Lay a rectangle under a measure's staves, to be tapped and to be tinted.
function addTarget(measure) {
  const lines = [...measure.querySelectorAll(":scope > .staff > path")];
  const boxes = (lines.length ? lines : [measure]).map((line) => line.getBBox());
  const top = Math.min(...boxes.map((box) => box.y)) - TARGET_MARGIN;
  const bottom = Math.max(...boxes.map((box) => box.y + box.height)) + TARGET_MARGIN;
  const target = document.createElementNS(SVG, "rect");
  const attributes = { class: "target", x: boxes[0].x, y: top, width: boxes[0].width, height: bottom - top };
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, value);
  measure.prepend(target);
}

// The Gantt chart. Only what is in view and wide enough to see is drawn, so its size is bounded by the screen's.

const PALETTE = ["#7fb2e5", "#f6b26b", "#8fcf9b", "#c7a9e3", "#f2d769", "#72cdd0", "#f2a3b8", "#c9b092", "#b7d36a", "#9fa8e8", "#f59c85", "#a9bfc9"];
const FAMILY_COLOURS = new Map(DATA.families.map((family, at) => [
  family, PALETTE[at] ?? `hsl(${(at * 137.5) % 360} 58% ${66 + (at % 3) * 7}%)`,
]));
const colourOf = (family) => FAMILY_COLOURS.get(family) ?? "#c3cad2";
const AXIS = 40, LETTER = 6.8;
const CARRIED = "carried over";

/** Joins the runs of a campaign that follow each other at once, to be drawn as one bar from afar. */
function blocksOf(rows) {
  const blocks = [];
  for (const row of rows) {
    const last = blocks.at(-1);
    if (row.kind === "run" && last?.kind === "run" && row.campaign !== undefined
        && row.campaign === last.campaign && row.start <= last.end + 1) {
      last.rows.push(row);
      last.end = row.end;
    } else {
      blocks.push({ ...row, rows: [row] });
    }
  }
  return blocks;
}

/** The stretches that reach into a span of time, from a list in order of time. */
function within(stretches, from, to) {
  const firstWhere = (test) => {
    let low = 0, high = stretches.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (test(stretches[middle])) high = middle;
      else low = middle + 1;
    }
    return low;
  };
  return stretches.slice(firstWhere((stretch) => stretch.end >= from), firstWhere((stretch) => stretch.start > to));
}

/** The axis's two rows, each a list of times and a way to name them, to suit the scale. */
function axisRows(from, to, pixelsPerSecond) {
  const every = (step, offset = 0) => {
    const times = [];
    for (let time = Math.floor((from - offset) / step) * step + offset; time <= to; time += step) times.push(time);
    return times;
  };
  const months = (step) => {
    const times = [], year = clock(from).getUTCFullYear();
    for (let month = Math.floor(clock(from).getUTCMonth() / step) * step; ; month += step) {
      const time = Date.UTC(year, month, 1) / 1000 - DATA.start;
      if (time > to) return times;
      times.push(time);
    }
  };
  const fits = (step, pixels) => step * pixelsPerSecond >= pixels;
  const hours = [1 / 12, 0.25, 0.5, 1, 2, 3, 6, 12].find((step) => fits(step * HOUR, 42));
  if (hours) return [[every(DAY), weekdayOf], [every(hours * HOUR), timeOf]];
  if (fits(DAY, 46)) return [[months(1), monthOf], [every(DAY), (time) => weekdayOf(time).slice(0, -4)]];
  const monday = ((8 - clock(0).getUTCDay()) % 7) * DAY;
  if (fits(7 * DAY, 46)) return [[months(1), monthOf], [every(7 * DAY, monday), dayOf]];
  const step = [1, 3, 6].find((count) => fits(count * 30 * DAY, 30)) ?? 12;
  return [[months(12), (time) => monthOf(time).slice(4)], [months(step), (time) => monthOf(time).slice(0, 3)]];
}

class Gantt {
  constructor(drawing) {
    this.drawing = drawing;
    this.rows = unpack("stretches").filter((row) => row.kind === "run" || row.end > row.start);
    this.kept = groupBy(unpack("kept"), "unit");
    this.first = this.rows.reduce((time, row) => Math.min(time, row.start), 0);
    this.last = this.rows.reduce((time, row) => (row.kind === "run" ? Math.max(time, row.end) : time), DATA.until);
    [this.from, this.to] = [this.first, this.last];
    this.matches = undefined;
    const byUnit = groupBy(this.rows, "unit");
    this.units = DATA.units.map((unit) => {
      const rows = byUnit.get(unit) ?? [];
      const families = [...groupBy(rows.filter((row) => row.kind === "run"), "family")]
        .sort(([a], [b]) => DATA.families.indexOf(a) - DATA.families.indexOf(b))
        .map(([name, own]) => ({ name: name ?? "", rows: own, blocks: blocksOf(own), height: 20 }));
      return { name: unit, rows, blocks: blocksOf(rows), height: DATA.units.length > 12 ? 34 : 46, families };
    });
  }

  arrange(byFamily) {
    this.lanes = this.units.flatMap((unit) => (byFamily ? [unit, ...unit.families] : [unit]));
    this.height = AXIS;
    for (const lane of this.lanes) {
      lane.top = this.height;
      this.height += lane.height;
    }
    this.draw();
  }

  x(time) { return this.left + ((time - this.from) / (this.to - this.from)) * (this.width - this.left); }
  timeAt(x) { return this.from + ((x - this.left) / (this.width - this.left)) * (this.to - this.from); }

  show(from, span) {
    span = Math.min(Math.max(span, HOUR / 2), this.last - this.first);
    this.from = Math.min(Math.max(from, this.first), this.last - span);
    this.to = this.from + span;
    this.draw();
  }

  zoom(factor, about = (this.from + this.to) / 2) {
    const span = this.to - this.from;
    factor = Math.max(factor, HOUR / 2 / span);
    this.show(about - (about - this.from) * factor, span * factor);
  }

  draw() {
    this.width = Math.max(this.drawing.clientWidth, 320);
    const longest = this.lanes.reduce((most, lane) => Math.max(most, lane.name.length), 0);
    this.left = Math.min(longest * 7.5 + 22, 190, this.width / 3);
    const hatch = svg("pattern", { id: "hatch", width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
      svg("rect", { width: 5, height: 5, fill: "#fbe9e7" }), svg("rect", { width: 1.5, height: 5, fill: "#c8372d" }));
    this.parts = [hatch];
    for (const lane of this.lanes) {
      if (lane.families) this.add("rect", { class: "lane", x: 0, y: lane.top + 1, width: this.width, height: lane.height - 2 });
      const place = { class: lane.families ? "unit" : "", x: lane.families ? 6 : 14, y: lane.top + lane.height / 2 + 4 };
      const room = Math.floor((this.left - 20) / 7.4);
      this.add("text", place, lane.name.length > room ? `${lane.name.slice(0, room - 1)}…` : lane.name, svg("title", {}, lane.name));
    }
    this.drawAxis();
    for (const lane of this.lanes) this.drawLane(lane);
    if (this.to > DATA.until) {
      this.add("rect", { class: "beyond", ...this.span({ start: DATA.until, end: this.to }), y: AXIS, height: this.height - AXIS });
    }
    this.drawing.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    this.drawing.replaceChildren(svg("g", {}, this.parts));
  }

  add(tag, attributes, ...children) { this.parts.push(svg(tag, attributes, ...children)); }

  span({ start, end }, least = 1) {
    const x = Math.max(this.x(start), this.left);
    return { x, width: Math.max(Math.min(this.x(end), this.width) - x, least) };
  }

  drawAxis() {
    const rows = axisRows(this.from, this.to, (this.width - this.left) / (this.to - this.from));
    rows.forEach(([times, nameOf], minor) => times.forEach((time, at) => {
      const { x, width } = this.span({ start: time, end: times[at + 1] ?? this.to }), name = nameOf(time);
      const inView = time >= this.from;
      if (inView) this.add("line", { class: minor ? "grid" : "edge", x1: x, x2: x, y1: minor ? 22 : 2, y2: minor ? this.height : 20 });
      if ((inView || !minor) && width > name.length * (minor ? 6 : 7.5)) {
        this.add("text", { class: minor ? "minor" : "major", x: x + 4, y: minor ? 34 : 15 }, name);
      }
    }));
  }

  drawLane(lane) {
    const margin = lane.families ? 6 : 2, band = { y: lane.top + margin, height: lane.height - 2 * margin };
    const bar = (stretch, place, extra = "") => this.add("rect", {
      class: `bar ${stretch.kind} ${extra}`.trim(), ...place, ...band, fill: colourOf(stretch.family),
    });
    const dimmed = this.matches ? "dimmed" : "";
    const blocks = within(lane.blocks, this.from, this.to).filter((block) => block.kind !== "idle");
    // Changeovers come last, so that one too short for a pixel still shows, unless they would hide the runs.
    const changeovers = blocks.filter((block) => block.kind === "changeover");
    const least = changeovers.length * 6 < this.width ? 1 : 0;
    let reached = 0;
    for (const block of blocks.filter((block) => block.kind !== "changeover")) {
      const place = this.span(block);
      if (block.kind === "run" && place.width < 3 && place.x + place.width < reached + 2) continue;
      const rows = within(block.rows, this.from, this.to), parted = place.width / rows.length >= 8;
      if (parted) for (const row of rows) bar(row, this.parted(row), dimmed);
      else bar(block, { x: place.x, width: Math.max(place.width, least ? 1 : 3) }, dimmed);
      reached = place.x + place.width;
      if (block.kind === "run" && !this.matches) this.drawLabels(lane, block, parted ? rows : []);
    }
    for (const block of changeovers) {
      const place = this.span(block, least);
      if (place.width >= 0.5) bar(block, place, dimmed);
    }
    const visible = within(lane.rows, this.from, this.to);
    if (this.matches) this.thinned(visible.filter(this.matches), (row, place) => bar(row, place, "match"));
    if (!lane.families) return;
    const strip = (classes, y) => (_, place) => this.add("rect", { class: classes, ...place, y, height: 3.5 });
    this.thinned(visible.filter((row) => row.hours_late), strip("overdue", band.y + band.height + 1));
    for (const [source, own] of groupBy(this.kept.get(lane.name) ?? [], "kept")) {
      this.thinned(own.filter((row) => row.end > this.from && row.start < this.to), strip(source, band.y - 4.5));
    }
  }

  /** A run's place, less a hairline that parts it from the next. */
  parted(row) {
    const { x, width } = this.span(row);
    return { x, width: width > 3 ? width - 0.6 : width };
  }

  /** Draws marks at least 3 pixels wide, leaving out those that others would cover. */
  thinned(stretches, draw) {
    let reached = 0;
    for (const stretch of stretches) {
      const place = this.span(stretch, 3);
      if (place.x + place.width < reached + 2) continue;
      draw(stretch, place);
      reached = place.x + place.width;
    }
  }

  drawLabels(lane, block, rows) {
    const middle = lane.top + lane.height / 2 + 4;
    const fits = (stretch, text) => text !== undefined && this.span(stretch).width > text.length * LETTER + 4;
    const label = (stretch, text, y, classes) => this.add("text", { class: classes, x: this.span(stretch).x + 3, y }, text);
    const title = block.batch ?? block.family;
    const detail = (row) => (row.batch ? (row.cycle > 0 ? `repeat ${row.cycle}` : CARRIED) : row.order ?? row.product ?? row.campaign);
    const details = rows.map((row) => [row, detail(row)]).filter(([row, text]) => text !== title && fits(row, text));
    const twoLines = lane.height > 40 && details.length > 0;
    // A family's own row needs no label to name the family.
    const titled = (block.batch || (lane.families && (twoLines || !details.length))) && fits(block, title);
    if (titled) label(block, title, twoLines ? middle - 7 : middle, "label strong");
    if (titled && !twoLines) return;
    for (const [row, text] of details) label(row, text, twoLines ? middle + 8 : middle, "label");
  }

  /** The stretch under the pointer, or the nearest within 3 pixels. */
  stretchAt({ x, y }) {
    const lane = this.lanes.find((lane) => y >= lane.top && y < lane.top + lane.height);
    if (!lane || x < this.left) return undefined;
    const time = this.timeAt(x), near = within(lane.rows, this.timeAt(x - 3), this.timeAt(x + 3));
    const distance = (row) => Math.max(row.start - time, time - row.end, 0);
    const work = near.filter((row) => row.kind !== "idle");
    const found = this.matches && near.filter(this.matches);
    const thin = work.filter((row) => row.kind === "changeover" && Math.abs(this.x(row.start) - x) <= 1);
    return [found, thin, work, near].find((rows) => rows?.length)?.sort((a, b) => distance(a) - distance(b))[0];
  }
}

function describeStretch(row) {
  const titles = { run: row.product ?? row.family, changeover: `Changeover to ${row.family}`, idle: "Idle", downtime: "Downtime" };
  const customers = known(row.customer, (text) => (text.length > 200 ? `${text.slice(0, 200)}…` : text));
  return [titles[row.kind], [
    ["Unit", row.unit], ["Start", moment(row.start)], ["End", moment(row.end)],
    ["Takes", duration((row.end - row.start) / HOUR)], ["Quantity", known(row.quantity, quantity)],
    ["Family", row.kind === "run" && row.family !== titles.run ? row.family : undefined],
    ["Campaign", row.campaign], ["Batch", row.batch], [DATA.kind === "batch" ? "Repeat" : "Cycle", row.cycle <= 0 ? CARRIED : known(row.cycle)],
    ["Order", row.line > 1 ? `${row.order}, line ${row.line}` : row.order], ["Order lines", known(row.order_lines)],
    ["Customer", customers], [row.order_lines ? "First due" : "Due", known(row.due, dueMoment)],
    [row.order_lines ? "Late by up to" : "Late by", known(row.hours_late, duration)], ["Kept", row.kept],
  ]];
}

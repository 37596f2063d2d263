"use strict";
// Text from the plant's files reaches the page only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const HOUR = 3600, DAY = 24 * HOUR;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

/** The rows of a table that `_packed` in page.py stored by columns. Blanks are undefined. */
function unpack(name) {
  const table = DATA.tables[name] ?? { length: 0, columns: {} };
  const rows = Array.from({ length: table.length }, () => ({}));
  for (const [column, values] of Object.entries(table.columns)) {
    rows.forEach((row, at) => {
      row[column] = (values.texts ? values.texts[values.at[at]] : values[at]) ?? undefined;
    });
  }
  return rows;
}

const PERIODS = unpack("periods");

function groupBy(rows, key) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(row[key])) groups.set(row[key], []);
    groups.get(row[key]).push(row);
  }
  return groups;
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child !== undefined && child !== false) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const SVG = byId("gantt").namespaceURI;
const svg = (tag, attributes = {}, ...children) => fill(document.createElementNS(SVG, tag), attributes, children);

// The plant's clock has no zone. Reading it as UTC keeps the browser's own zone out of it.
const clock = (seconds) => new Date((DATA.start + seconds) * 1000);
const dayOf = (seconds) => `${clock(seconds).getUTCDate()} ${MONTHS[clock(seconds).getUTCMonth()]}`;
const weekdayOf = (seconds) => `${WEEKDAYS[clock(seconds).getUTCDay()]} ${dayOf(seconds)}`;
const monthOf = (seconds) => `${MONTHS[clock(seconds).getUTCMonth()]} ${clock(seconds).getUTCFullYear()}`;
const timeOf = (seconds) => clock(seconds).toISOString().slice(11, 16);
const moment = (seconds) => `${weekdayOf(seconds)} ${clock(seconds).getUTCFullYear()} ${timeOf(seconds)}`;
// An order due on a bare date is due at the next midnight, and should still show the date that was written.
const dueMoment = (seconds) => (seconds % DAY ? moment(seconds) : moment(seconds - DAY).replace("00:00", "24:00"));
const periodName = (period) => (DATA.period === "month" ? monthOf : dayOf)(PERIODS[period - 1].period_start);

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
const amount = (number) => (Math.abs(number) >= 100 ? WHOLE : SMALL).format(number || 0).replace("-", "−");
const quantity = (number) => `${amount(number)} ${DATA.measure ?? ""}`.trim();
const duration = (hours) => (Math.abs(hours) < 72 ? `${amount(hours)} h` : `${amount(hours / 24)} days`);
const known = (value, format = String) => (value === undefined ? undefined : format(value));

/** Shows a title and the pairs that have a value, beside the pointer. */
function showTip(event, title, pairs) {
  const tip = byId("tip");
  const cells = pairs.filter(([, value]) => value !== undefined).flat();
  tip.replaceChildren(html("b", {}, title), html("div", {}, cells.map((text) => html("span", {}, text))));
  tip.hidden = false;
  tip.style.left = tip.style.top = "0";
  const place = (at, size, room) => `${Math.max(4, at + 16 + size < room - 16 ? at + 16 : at - 12 - size)}px`;
  const { width, height } = tip.getBoundingClientRect();
  tip.style.left = place(event.clientX, width, innerWidth);
  tip.style.top = place(event.clientY, height, innerHeight);
}
const hideTip = () => (byId("tip").hidden = true);
addEventListener("scroll", hideTip, { passive: true });

/** Where the pointer is, in a drawing's own units. */
function pointIn(drawing, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());
}

const keyItem = (text, classes, style) => html("span", {}, html("i", { class: `swatch ${classes}`, style }), text);

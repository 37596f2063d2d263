// Long lists show their first rows, with a search box and a button for more.

const PRINTED_ROWS = 60;

/** `draw` makes a node of some items, and `textOf` says what a search sees of one. Returns the redraw. */
function pagedList(place, items, { first, draw, textOf, printed = first }) {
  let shown = first, wanted = "";
  const body = html("div"), count = html("span", { class: "quiet", role: "status" });
  const more = html("button", { click: () => redraw((shown += Math.min(3 * shown, 1000))) }, "Show more");
  const search = html("input", {
    type: "search", placeholder: "Search…", "aria-label": "Search this list",
    input: () => { wanted = search.value.trim().toLowerCase(); redraw((shown = first)); },
  });
  function redraw(most = shown) {
    const found = wanted ? items.filter((item) => textOf(item).toLowerCase().includes(wanted)) : items;
    body.replaceChildren(draw(found.slice(0, most)));
    more.hidden = found.length <= most;
    count.textContent = (found.length ? `${amount(Math.min(most, found.length))} of ${amount(found.length)}` : "None")
      + (wanted ? ` with “${search.value.trim()}”` : "");
  }
  if (items.length <= first) place.append(body);
  else place.append(html("div", { class: "tools" }, search), body, html("div", { class: "tools count" }, more, count));
  addEventListener("beforeprint", () => redraw(Math.max(shown, printed)));
  addEventListener("afterprint", () => redraw());
  redraw();
  return redraw;
}

const CELLS = {
  name: ["name", String], sentence: ["sentence", String], number: ["number", amount],
  hours: ["number", duration], time: ["time", moment], due: ["time", dueMoment],
  shift: ["number", (hours) => (hours > 0 ? "+" : "") + duration(hours)],
};

/** A table that sorts by any column. Each is [key, heading, form]; those that are all blank are left out. */
function sortableTable(id, rows, allColumns) {
  if (!byId(id)) return;
  const columns = allColumns.filter(([key]) => rows.some((row) => row[key] !== undefined));
  const texts = columns.filter(([, , form = "name"]) => CELLS[form][1] === String);
  const compare = new Intl.Collator("en", { numeric: true }).compare;
  let sorted, direction;
  function sortBy(key) {
    direction = sorted === key ? -direction : 1;
    sorted = key;
    rows.sort(({ [key]: a }, { [key]: b }) => {
      if (a === undefined || b === undefined) return (a === undefined) - (b === undefined);
      return direction * (typeof a === "string" ? compare(a, b) : a - b);
    });
    redraw();
    byId(id).querySelector("[aria-sort] button").focus();
  }
  const heading = ([key, text, form = "name"]) => html(
    "th",
    { class: CELLS[form][0], "aria-sort": key === sorted ? (direction > 0 ? "ascending" : "descending") : undefined },
    html("button", { click: () => sortBy(key) }, text),
  );
  const line = (row) => html("tr", {}, columns.map(([key, , form = "name"]) => html(
    "td", { class: CELLS[form][0], title: form === "name" ? row[key] : undefined }, known(row[key], CELLS[form][1]),
  )));
  const redraw = pagedList(byId(id), rows, {
    first: 12,
    printed: PRINTED_ROWS,
    textOf: (row) => texts.map(([key]) => row[key]).join("\n"),
    draw: (some) => html("div", { class: "scroll" }, html(
      "table", {}, html("thead", {}, html("tr", {}, columns.map(heading))), html("tbody", {}, some.map(line)),
    )),
  });
}

/** A row for each name and a column for each period, shaded by each cell's `share`. */
function heatMap(id, cells, colour, details) {
  if (!byId(id)) return;
  const every = Math.ceil(PERIODS.length / 16);
  const headings = PERIODS.map((_, at) => at).filter((at) => at % every === 0);
  const letters = cells.reduce((most, { name, stage = "" }) => Math.max(most, name.length + stage.length), 0);
  const names = Math.min(24 + 8 * letters, 240);
  const widths = `min-width:${names + 20 * PERIODS.length}px;max-width:${names + 110 * PERIODS.length}px`;
  function cell(found) {
    if (found?.share === undefined) return html("td");
    const depth = Math.min(found.share, 1);
    return html("td", {
      style: `background:rgba(${colour},${0.04 + 0.62 * depth})`,
      pointermove: (event) => showTip(event, `${found.name}, ${periodName(found.period)}`, details(found)),
      pointerleave: hideTip,
    }, depth === 0 ? "" : depth < 0.005 ? "<1" : String(Math.round(100 * found.share)));
  }
  function line([name, own]) {
    const byPeriod = groupBy(own, "period");
    const stage = known(own[0].stage, (text) => html("span", { class: "quiet" }, ` ${text}`));
    return html("tr", {}, html("th", { scope: "row" }, name, stage), PERIODS.map((_, at) => cell(byPeriod.get(at + 1)?.[0])));
  }
  const heading = (at) => html("th", {
    class: "period", colspan: Math.min(every, PERIODS.length - at), style: every > 1 ? "text-align:left" : undefined,
  }, periodName(at + 1));
  pagedList(byId(id), [...groupBy(cells, "name")], {
    first: 20,
    printed: PRINTED_ROWS,
    textOf: ([name]) => name,
    draw: (some) => html("div", { class: "scroll" }, html(
      "table", { class: every > 2 ? "heat dense" : "heat", style: widths },
      html("thead", {}, html("tr", {}, html("th", { style: `width:${names}px` }), headings.map(heading))), html("tbody", {}, some.map(line)),
    )),
  });
}

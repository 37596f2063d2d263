// A small chart for each product's stock: a line for the stock, bars below zero for what is owed.

const STOCK_BLUE = "#3572b0", STOCK_RED = "#c8372d", STOCK_BAND = "#3572b033";
// Each is [key, name, colour, dashes].
const STOCK_LINES = [
  ["peak", "Before deliveries", "#7fa8d1", ""],
  ["target", "Target", "#23805a", "5 3"],
  ["safety", "Safety stock", "#d08a00", "5 3"],
  ["floor", "Least stock", "#7a4b00", "2 2"],
  ["ceiling", "Room", "#2b333c", "5 3"],
];

function stockTroubles(rows) {
  const beyond = (more, less) => more - less > 2e-3 + 1e-6 * Math.abs(more);
  const troubles = {
    "backlog": (row) => beyond(row.backlog, 0),
    "under safety stock": (row) => beyond(row.safety, row.stock - row.backlog),
    "under closing target": (row) => beyond(row.closing_target, row.stock - row.backlog),
    "over its room": (row) => beyond(row.peak ?? row.stock, row.ceiling),
  };
  return Object.keys(troubles).filter((name) => rows.some(troubles[name]));
}

function stockChart([name, rows], width, height) {
  const left = 50, right = width - 8, top = 8, bottom = height - 20;
  const keys = ["opening", "stock", "high", "closing_target", ...STOCK_LINES.map(([key]) => key)];
  const most = Math.max(...rows.map((row) => Math.max(...keys.map((key) => row[key] ?? 0))));
  const least = -Math.max(...rows.map((row) => row.backlog ?? 0));
  const rough = (most - least || 1) / (height / 36), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const high = most > 0 || least === 0 ? Math.max(most * 1.05, step) : 0, low = least * 1.05;
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  const x = (period) => left + (period / PERIODS.length) * (right - left);
  const points = (key) => rows.filter((row) => row[key] !== undefined).map((row) => `${x(row.period)},${y(row[key])}`);
  const dateOf = (time) => dayOf(time) + (DATA.period === "month" ? ` ${monthOf(time).slice(-2)}` : "");
  const parts = [];

  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) {
    const value = tick * step, text = tick && step >= 5e4 ? `${amount(value / 1e3)}k` : amount(value);
    parts.push(svg("line", { class: tick ? "grid" : "edge", x1: left, x2: right, y1: y(value), y2: y(value) }));
    parts.push(svg("text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, text));
  }
  for (let at = 0; at < PERIODS.length && x(at) < right - 30; at += Math.ceil(PERIODS.length / ((right - left) / 70))) {
    parts.push(svg("line", { class: "edge", x1: x(at), x2: x(at), y1: bottom, y2: bottom + 4 }));
    parts.push(svg("text", { x: x(at), y: height - 4, "text-anchor": "middle" }, dateOf(PERIODS[at].period_start)));
  }
  const bar = Math.min(12, 0.7 * (x(1) - x(0)));
  for (const row of rows.filter((row) => row.backlog > 0)) {
    parts.push(svg("rect", { x: x(row.period) - bar / 2, width: bar, y: y(0), height: y(-row.backlog) - y(0), fill: STOCK_RED }));
  }
  parts.push(svg("polygon", { points: [...points("high"), ...points("low").reverse()].join(" "), fill: STOCK_BAND }));
  const stock = [`${left},${y(rows[0].opening ?? 0)}`, ...points("stock")].join(" ");
  parts.push(svg("polygon", { points: `${left},${y(0)} ${stock} ${right},${y(0)}`, fill: STOCK_BLUE, opacity: 0.08 }));
  parts.push(svg("polyline", { class: "stock", points: stock, fill: "none", stroke: STOCK_BLUE, "stroke-width": 2, "stroke-linejoin": "round" }));
  for (const [key, , stroke, dashes] of STOCK_LINES.filter(([key]) => points(key).length)) {
    const opening = known(key === "peak" ? rows[0].opening : rows[0][key], (value) => `${left},${y(value)}`) ?? "";
    parts.push(svg("polyline", {
      class: key, points: [opening, ...points(key)].join(" "), fill: "none", stroke, "stroke-width": 1.4, "stroke-dasharray": dashes,
    }));
  }
  const target = rows.at(-1).closing_target;
  if (target) parts.push(svg("circle", { cx: right, cy: y(target), r: 3.5, fill: "#23805a" }));

  const drawing = svg("svg", {
    viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Stock of ${name}`, pointerleave: hideTip,
    pointermove(event) {
      const at = pointIn(drawing, event).x;
      const row = rows.reduce((a, b) => (Math.abs(x(a.period) - at) <= Math.abs(x(b.period) - at) ? a : b));
      const pairs = [
        ["produced", "Made"], ["delivered", "Delivered"], ["stock", "Closing stock"], ["low", "Least in a scenario"],
        ["high", "Most in a scenario"], ["backlog", "Owed"], ...STOCK_LINES, ["closing_target", "Closing target"],
      ].map(([key, text]) => [text, known(row[key], quantity)]);
      showTip(event, name, [["Period from", weekdayOf(PERIODS[row.period - 1].period_start)], ...pairs]);
    },
  }, parts);
  return html("figure", {}, html("figcaption", { title: name }, name, html("span", {}, stockTroubles(rows).join(", "))), drawing);
}

function drawStock() {
  if (!byId("stock-charts")) return;
  const totals = unpack("total_stock"), single = unpack("stock");
  const has = (key) => [totals, single].some((rows) => rows.some((row) => row[key] > 0));
  fill(byId("stock-key"), {}, [
    keyItem("Stock", "thin", `background:${STOCK_BLUE}`),
    has("high") && keyItem("Range over scenarios", "", `background:${STOCK_BAND}`),
    has("backlog") && keyItem("Owed", "overdue"),
    STOCK_LINES.filter(([key]) => has(key)).map(([, name, colour, dashes]) => keyItem(
      name, "thin", `background:${dashes ? `repeating-linear-gradient(90deg,${colour} 0 4px,#fff 0 6px)` : colour}`,
    )),
    has("closing_target") && keyItem("Closing target", "", "background:#23805a;border-radius:50%"),
  ]);
  const telling = ([, rows]) => rows.some((row) => row.opening || row.stock || row.backlog || row.peak || row.target)
    || stockTroubles(rows).length > 0;
  const all = [...groupBy(single, "name")], empty = all.filter((series) => !telling(series)).map(([name]) => name);
  const wide = [...groupBy(totals, "name")].filter(telling), room = byId("total-stock").clientWidth;
  const width = Math.max(300, room / Math.max(1, Math.min(wide.length, Math.floor(room / 360))));
  fill(byId("total-stock"), {}, wide.map((series) => stockChart(series, width, 170)));

  const sum = (rows, key) => rows.reduce((total, row) => total + (row[key] ?? 0), 0);
  const ranked = all.filter(telling)
    .map((series) => ({ series, rank: [stockTroubles(series[1]).length, sum(series[1], "backlog"), sum(series[1], "stock")] }))
    .sort((a, b) => b.rank.map((value, at) => value - a.rank[at]).find(Boolean) ?? 0);
  pagedList(byId("stock-charts"), ranked.map(({ series }) => series), {
    first: 12,
    textOf: ([name]) => name,
    draw: (some) => html("div", { class: "charts" }, some.map((series) => stockChart(series, 310, 125))),
  });
  const others = empty.length > 30 ? `, and ${amount(empty.length - 30)} more` : "";
  if (empty.length) byId("stock-charts").append(html("p", { class: "quiet" }, `No stock and no backlog: ${empty.slice(0, 30).join(" · ")}${others}.`));
}

// The Gantt chart's buttons, pointer, keys, search and key.

function wireView(chart) {
  const drawing = chart.drawing, span = () => chart.to - chart.from;
  const timeUnder = (event) => chart.timeAt(pointIn(drawing, event).x);
  const perPixel = () => span() / (chart.width - chart.left);
  const fromMidnight = (length) => chart.show(Math.floor(chart.from / DAY) * DAY, length);
  const buttons = {
    "zoom-in": () => chart.zoom(0.5), "zoom-out": () => chart.zoom(2), "zoom-all": () => chart.show(chart.first, Infinity),
    "zoom-day": () => fromMidnight(DAY), "zoom-week": () => fromMidnight(7 * DAY),
  };
  for (const [id, act] of Object.entries(buttons)) byId(id).addEventListener("click", act);
  const keys = {
    "+": buttons["zoom-in"], "=": buttons["zoom-in"], "-": buttons["zoom-out"], "0": buttons["zoom-all"],
    ArrowLeft: () => chart.show(chart.from - span() / 4, span()), ArrowRight: () => chart.show(chart.from + span() / 4, span()),
  };
  let grip;
  fill(drawing, {
    pointerdown(event) {
      if (event.button !== 0) return;
      grip = { x: event.clientX, from: chart.from };
      drawing.setPointerCapture(event.pointerId);
      hover(event);  // A finger cannot hover, so a tap does.
    },
    lostpointercapture: () => (grip = undefined),
    pointerleave: (event) => event.pointerType === "mouse" && hideTip(),
    pointermove(event) {
      if (!grip) return hover(event);
      hideTip();
      chart.show(grip.from - (event.clientX - grip.x) * perPixel(), span());
    },
    dblclick: (event) => chart.zoom(event.shiftKey ? 3 : 1 / 3, timeUnder(event)),
    // A plain wheel is left to scroll the page. A pinch arrives as Ctrl and the wheel.
    wheel(event) {
      const sideways = event.shiftKey ? event.deltaX || event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
      if (event.ctrlKey || event.metaKey) chart.zoom(Math.exp(Math.max(-40, Math.min(event.deltaY, 40)) / 100), timeUnder(event));
      else if (sideways) chart.show(chart.from + sideways * perPixel(), span());
      else return;
      event.preventDefault();
      hideTip();
    },
    keydown(event) {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    },
  }, []);
  function hover(event) {
    const row = chart.stretchAt(pointIn(drawing, event));
    if (row) showTip(event, ...describeStretch(row));
    else hideTip();
  }
  addEventListener("resize", () => chart.draw());
}

function wireSearch(chart) {
  const box = byId("find-run"), key = byId("gantt-key");
  const runs = chart.rows.filter((row) => row.kind === "run");
  function highlight(test, pressed) {
    chart.matches = test && ((row) => row.kind === "run" && test(row));
    const found = test ? runs.filter(test) : [];
    byId("found").textContent = test ? `${amount(found.length)} of ${amount(runs.length)} runs` : "";
    for (const button of key.querySelectorAll("button")) button.setAttribute("aria-pressed", button === pressed);
    const outOfView = found.length && !found.some((row) => row.end > chart.from && row.start < chart.to);
    const span = chart.to - chart.from;
    chart.show(outOfView ? found[0].start - span / 4 : chart.from, span);
  }
  box.addEventListener("input", () => {
    const wanted = box.value.trim().toLowerCase(), has = (text) => text?.toLowerCase().includes(wanted);
    // A named campaign's run stands for orders that it does not list.
    const campaigns = new Set(CAMPAIGN_ORDERS.filter((row) => has(row.order) || has(row.product)).map((row) => row.campaign));
    const test = (row) => campaigns.has(row.campaign) || [row.order, row.product, row.family, row.campaign, row.batch, row.customer].some(has);
    highlight(wanted ? test : undefined);
  });
  const familyButton = (family) => html("button", {
    "aria-pressed": false,
    click({ currentTarget: button }) {
      box.value = "";
      if (button.getAttribute("aria-pressed") === "true") highlight();
      else highlight((row) => row.family === family, button);
    },
  }, keyItem(family, "", `background:${colourOf(family)}`));
  const running = new Set(runs.map((row) => row.family)), kinds = new Set(chart.rows.map((row) => row.kind));
  const kept = new Set([...chart.kept.values()].flat().map((row) => row.kept));
  fill(key, {}, [
    running.size <= 60 && DATA.families.filter((family) => running.has(family)).map(familyButton),
    kinds.has("changeover") && keyItem("Changeover", "changeover"),
    kinds.has("downtime") && keyItem("Downtime", "downtime"),
    kept.has("frozen") && keyItem("Frozen", "thin frozen"),
    kept.has("pinned") && keyItem("Pinned", "thin pinned"),
    runs.some((row) => row.hours_late) && keyItem("Makes a late order", "thin overdue"),
    chart.last > DATA.until + 1 && keyItem("Past the scheduled horizon", "idle"),
  ]);
}

const CAMPAIGN_ORDERS = unpack("campaign_orders");

function drawGantt() {
  const chart = new Gantt(byId("gantt")), byFamily = byId("by-family");
  // A line or two read best as a staircase of families.
  const families = chart.units.flatMap((unit) => unit.families).length;
  byFamily.checked = chart.units.length <= 2 && families > chart.units.length && families <= 24;
  byFamily.addEventListener("change", () => chart.arrange(byFamily.checked));
  chart.arrange(byFamily.checked);
  wireView(chart);
  wireSearch(chart);
}

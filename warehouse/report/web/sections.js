// Fills the page's sections. One that this plant lacks has no place in the page, and is passed over.

const IN_MEASURE = DATA.measure ? ` (${DATA.measure})` : "";

drawGantt();
drawStock();
sortableTable("campaign-table", unpack("campaign"), [
  ["batch", "Batch"], ["product", "Product"], ["quantity", `Size${IN_MEASURE}`, "number"], ["start", "Start", "time"],
  ["end", "End", "time"], ["path", "Units, and how full they are", "sentence"],
]);
sortableTable("late-table", unpack("late"), [
  ["order", "Order"], ["line", "Line", "number"], ["customer", "Customer"], ["product", "Product"], ["due", "Due", "due"],
  ["status", "Status"], ["ordered", "Ordered", "number"], ["quantity", "Not on time", "number"],
  ["undelivered", "Never comes", "number"], ["delay_hours", "Delay", "hours"], ["reason", "Reason"], ["detail", "Why", "sentence"],
]);
sortableTable("changes-table", unpack("changes"), [
  ["change", "Change"], ["unit", "Unit"], ["previous_unit", "Was on"], ["product", "Makes"], ["order", "Order"],
  ["campaign", "Campaign"], ["start", "Starts", "time"], ["previous_start", "Was to start", "time"], ["shift_hours", "Start moves", "shift"],
  ["end_shift_hours", "End moves", "shift"],
  ["quantity", `Quantity${IN_MEASURE}`, "number"], ["previous_quantity", "Was", "number"], ["note", "Note", "sentence"],
]);
sortableTable("stock-table", unpack("stock"), [
  ["name", "Product"], ["opening", "Opening", "number"], ["produced", "Made", "number"], ["delivered", "Sold", "number"],
  ["stock", "Closing", "number"], ["closing_target", "Closing target", "number"], ["ceiling", "Room", "number"],
]);
sortableTable("materials-table", unpack("materials"), [
  ["material", "Material"], ["opening_stock", "Opening", "number"], ["bought", "Bought", "number"], ["used", "Used", "number"],
  ["closing_stock", "Closing", "number"],
]);
sortableTable("breaches-table", unpack("breaches").map((row) => ({ ...row, rule: row.rule.replace("_", " ") })), [
  ["rule", "Rule"], ["product", "Product"], ["period_start", "Period from", "time"],
  ["quantity", `Breach${IN_MEASURE}`, "number"], ["cost", "Penalty", "number"],
]);
sortableTable("kept-table", unpack("kept_runs"), [
  ["kept", "Kept"], ["unit", "Unit"], ["product", "Makes"], ["order", "Order"], ["campaign", "Campaign"], ["batch", "Batch"],
  ["start", "Start", "time"], ["end", "End", "time"], ["quantity", `Quantity${IN_MEASURE}`, "number"],
]);
heatMap("planned-load", unpack("planned_load"), "53,114,176", (cell) => [
  ["Planned", `${amount(cell.hours)} h`], ["Outside downtime", `${amount(cell.available)} h`],
]);
heatMap("risk-map", unpack("risk"), "200,55,45", (cell) => [
  ["Chance of a shortage", `${amount(100 * cell.share)}%`], ["Expected backlog", quantity(cell.expected_backlog)],
]);

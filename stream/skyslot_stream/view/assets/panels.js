// The totals and the list of plans.

const MOST_ROWS = 100;
const FILTERS = {
  all: () => true,
  queued: (flight) => flight.decide_at != null,
  refused: isRefused,
  cancelled: (flight) => flight.status === "cancelled",
  alert: (flight) => flight.alert != null,
};

function showTotals(scene) {
  const sum = totals(scene.flights.values());
  setText("approved", count(sum.approved));
  const parts = [
    `of ${plural(sum.plans, "plan")}`,
    `${count(sum.refused)} refused`,
    `${count(sum.cancelled)} cancelled`,
    plural(scene.deadLetters, "dead letter"),
  ];
  setText("approved-note", dotted(...parts));
  setText("delay", duration(sum.meanS));
  setText("delay-note", dotted(`${count(sum.delayed)} delayed`, `longest ${duration(sum.longestS)}`));
  setText("saved", sum.compared ? duration(sum.savedS) : "–");
  byId("saved").className = sum.savedS > 0 ? "good" : "";
  const share = sum.fcfsS ? `${Math.round((100 * sum.savedS) / sum.fcfsS)}% of ` : "";
  setText(
    "saved-note",
    sum.compared
      ? `${share}${duration(sum.fcfsS)}, over ${plural(sum.compared, "plan")}`
      : "no plan was decided in a batch",
  );
}

/** Shows how a replay's batches went, as it has no open window. */
function showBatches({ solved, optimal, failed }) {
  setText("window-title", "Batches");
  setText("window", count(solved));
  setText("window-note", `${count(optimal)} proven optimal${failed ? ` · ${count(failed)} failed` : ""}`);
}

/** Shows the open window. `closings` has, for each queued plan, the time at which its window closes. */
function showOpenWindow(airspace, closings, now) {
  setText("window-title", "Open window");
  const closed = closings.filter((time) => time <= now);
  const hasNone = airspace.mode === "fcfs" && !closings.length;
  setText("window", hasNone ? "–" : plural(closings.length - closed.length, "plan"));
  const oldest = closed.reduce((a, b) => Math.min(a, b), now);
  let note = `closes in ${duration(Math.ceil(airspace.window_s - (now % airspace.window_s)))}`;
  if (closed.length) {
    note += ` · ${count(closed.length)} unanswered ${duration(Math.floor(now - oldest))} after closing`;
  }
  setText("window-note", hasNone ? "every plan is decided at once" : note);
  byId("window-note").className = now - oldest > 2 * airspace.solve_s + 10 ? "bad" : "";
}

/** A button that names a flight and what became of it, and chooses it. */
function flightRow(flight, choose, className = "") {
  const row = element(
    "button",
    { className: `row ${className}`, onclick: () => choose(flight, { seek: true }) },
    element("span", {}, userText(flight.plan_id), " ", userText(flight.operator_id, "muted")),
    element("span", { className: isRefused(flight) || flight.alert ? "bad" : "" }, outcome(flight)),
  );
  row.dataset.key = flight.key;
  return row;
}

/** Lists the plans that pass the filter and the search: alerts first, then the longest waits. */
function showList(scene, chosen, now, choose) {
  const wanted = byId("search").value.trim().toLowerCase();
  const matches = (flight) => `${flight.plan_id}\n${flight.operator_id}`.toLowerCase().includes(wanted);
  const isExact = (flight) => flight.plan_id.toLowerCase() === wanted;
  const found = [...scene.flights.values()].filter(FILTERS[byId("filter").value]).filter(matches);
  found.sort(
    (a, b) =>
      (wanted && isExact(b) - isExact(a)) ||
      isAlerted(b, now) - isAlerted(a, now) ||
      (b.delay_s ?? -1) - (a.delay_s ?? -1),
  );
  const rows = found.slice(0, MOST_ROWS).map((flight) => {
    const row = flightRow(flight, choose);
    row.ariaCurrent = String(flight === chosen);
    return element("li", {}, row);
  });
  const rest = found.length - rows.length;
  const note = found.length ? rest && `and ${count(rest)} more` : "No plans";
  if (note) rows.push(element("li", { className: "row muted" }, note));
  fill(byId("list"), rows);
}

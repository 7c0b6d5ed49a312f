// The totals, the list of plans and the tables of delay.

const MOST_ROWS = 100;
const FILTERS = {
  all: () => true,
  queued: (flight) => flight.decide_at != null,
  refused: isRefused,
  alert: (flight) => flight.status === "alert",
};

function showTotals(scene) {
  const sum = totals(scene.flights.values());
  const alerts = scene.approved.filter(FILTERS.alert).length;
  setText("approved", count(sum.approved));
  setText(
    "approved-note",
    `of ${plural(sum.plans, "plan")} · ${count(sum.refused)} refused` +
      (alerts ? ` · ${plural(alerts, "alert")}` : ""),
  );
  setText("delay", duration(sum.meanS));
  setText("delay-note", `${count(sum.delayed)} delayed · longest ${duration(sum.longestS)}`);
  setText("saved", sum.batched ? duration(sum.savedS) : "–");
  byId("saved").className = sum.savedS > 0 ? "good" : "";
  const share = sum.fcfsS ? `${Math.round((100 * sum.savedS) / sum.fcfsS)}% of ` : "";
  setText(
    "saved-note",
    sum.batched
      ? `${share}${duration(sum.fcfsS)}, over ${plural(sum.batched, "plan")}`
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

function flightRow(flight, choose, className = "") {
  return element(
    "button",
    { className: `row ${className}`, onclick: () => choose(flight, { seek: true }) },
    userText(flight.plan_id),
    userText(flight.operator_id, "muted"),
    element("span", { className: isRefused(flight) ? "bad" : "" }, outcome(flight)),
  );
}

/** Gives a node new children only if they differ, so that updates disturb no focus or selection. */
function fill(node, children) {
  const html = children.map((child) => child.outerHTML).join("");
  if (node.innerHTML !== html) node.replaceChildren(...children);
}

function showList(scene, chosen, choose) {
  const wanted = byId("search").value.trim().toLowerCase();
  const matches = (flight) => `${flight.plan_id}\n${flight.operator_id}`.toLowerCase().includes(wanted);
  const isExact = (flight) => flight.plan_id.toLowerCase() === wanted;
  const found = [...scene.flights.values()].filter(FILTERS[byId("filter").value]).filter(matches);
  found.sort((a, b) => (wanted && isExact(b) - isExact(a)) || (b.delay_s ?? -1) - (a.delay_s ?? -1));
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

/** Shows the totals for each value of a field of the flights. */
function showTable(id, title, scene, field) {
  const groups = new Map();
  for (const flight of scene.flights.values()) {
    if (!groups.has(flight[field])) groups.set(flight[field], []);
    groups.get(flight[field]).push(flight);
  }
  const sums = [...groups].map(([name, flights]) => ({ name, ...totals(flights) }));
  sums.sort((a, b) => (field === "priority" ? b.name - a.name : b.meanS - a.meanS));
  const worstS = sums.reduce((most, sum) => Math.max(most, sum.meanS), 0) || 1;
  const titles = [title, "Approved", "Refused", "Longest", "Total", "Saved", "Mean", ""];
  const rows = sums.slice(0, MOST_ROWS).map((sum) => {
    const bar = element("div");
    bar.style.width = `${(100 * sum.meanS) / worstS}%`;
    const saved = sum.batched ? duration(sum.savedS) : "–";
    const delays = [duration(sum.longestS), duration(sum.delayS), saved, duration(sum.meanS)];
    const cells = [userText(String(sum.name)), count(sum.approved), count(sum.refused), ...delays];
    const tags = cells.map((cell) => element("td", {}, cell));
    return element("tr", {}, ...tags, element("td", { className: "bar" }, bar));
  });
  if (sums.length > rows.length) {
    const note = `and ${count(sums.length - rows.length)} more`;
    rows.push(element("tr", {}, element("td", { className: "muted" }, note)));
  }
  fill(byId(id), [element("tr", {}, ...titles.map((text) => element("th", {}, text))), ...rows]);
}

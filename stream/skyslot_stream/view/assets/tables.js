// The tables: geofences with their hours, and delay by operator and by priority.

const MOST_SPANS = 4;

/** Fills a table. Each cell names its column, for the narrow layout that has no heading row. */
function fillTable(id, titles, rows, total) {
  const cell = (content, index) => {
    const node = element("td", {}, content);
    node.dataset.title = titles[index];
    return node;
  };
  const rest = total - rows.length;
  const note = total ? rest && `and ${count(rest)} more` : "None";
  fill(byId(id), [
    element("tr", {}, ...titles.map((text) => element("th", {}, text))),
    ...rows.map((row) => element("tr", {}, ...row.map(cell))),
    ...(note ? [element("tr", {}, element("td", { className: "muted" }, note))] : []),
  ]);
}

/** Shows the totals for each value of a field of the flights. */
function showDelays(id, title, scene, field) {
  const groups = new Map();
  for (const flight of scene.flights.values()) {
    if (!groups.has(flight[field])) groups.set(flight[field], []);
    groups.get(flight[field]).push(flight);
  }
  const sums = [...groups].map(([name, flights]) => ({ name, ...totals(flights, scene.airspace) }));
  sums.sort((a, b) => (field === "priority" ? b.name - a.name : b.meanS - a.meanS));
  const worstS = sums.reduce((most, sum) => Math.max(most, sum.meanS), 0) || 1;
  const rows = sums.slice(0, MOST_ROWS).map((sum) => {
    const bar = element("div", { className: "bar" });
    bar.style.width = `${(100 * sum.meanS) / worstS}%`;
    const saved = sum.compared ? duration(sum.savedS) : "–";
    const delays = [duration(sum.longestS), duration(sum.delayS), saved, duration(sum.meanS)];
    return [userText(String(sum.name)), count(sum.approved), count(sum.refused), ...delays, bar];
  });
  const saved = scene.airspace.mode === "rolling" ? "Saved on estimates" : "Saved in batches";
  fillTable(id, [title, "Approved", "Refused", "Longest", "Total", saved, "Mean", ""], rows, sums.length);
}

/** A span of time in words. An open end is null. */
function spanText([start, end]) {
  if (start == null) return end == null ? "always" : `until ${utc(end)}`;
  if (end == null) return `from ${utc(start)}`;
  const isOneDay = dateTime(start).slice(0, 10) === dateTime(end).slice(0, 10);
  return `${dateTime(start)} to ${utc(end).slice(isOneDay ? 11 : 0)}`;
}

/** A geofence's hours. On the live page, those that are over are left out. */
function hours(fence, now) {
  const spans = fence.spans.filter(([, end]) => now == null || (end ?? Infinity) > now);
  const lines = spans.slice(0, MOST_SPANS).map(spanText);
  if (spans.length > lines.length) {
    lines.push(`and ${count(spans.length - lines.length)} more, the last ${spanText(spans.at(-1))}`);
  }
  if (!lines.length) lines.push(now == null ? "never active" : "over");
  return element("div", {}, ...lines.map((line) => element("div", {}, line)));
}

/** Lists the geofences that match the search, the soonest active first. */
function showGeofences(scene, now, reveal) {
  const wanted = byId("geofence-search").value.trim().toLowerCase();
  const opens = (fence) => {
    const next = fence.spans.find(([, end]) => (end ?? Infinity) > (now ?? 0));
    return next ? (next[0] ?? 0) : Number.MAX_VALUE;
  };
  const fences = [...scene.geofences].filter(([, each]) => each.geofence_id.toLowerCase().includes(wanted));
  fences.sort(([, a], [, b]) => opens(a) - opens(b));
  const rows = fences.slice(0, MOST_ROWS).map(([key, fence]) => {
    const onclick = () => reveal(scene.geofences.get(key).rings.flat());
    const name = element("button", { className: "link", onclick }, userText(fence.geofence_id));
    name.dataset.key = key;
    return [name, fence.heights, hours(fence, now)];
  });
  fillTable("geofences", ["Geofence", "Heights", "Hours"], rows, fences.length);
}

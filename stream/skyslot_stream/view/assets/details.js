// The panel that explains the chosen flight.

const MOST_NAMED = 20;
const RING_HINT = "○ on the map: had it left as requested.";

/** Why a flight waited, in a sentence or two. */
function story(flight) {
  if (flight.status === "queued") return "It waits for its window to close.";
  if (flight.takeoff == null) return `It is ${flight.status}, and may not fly.`;
  const { delay_s: delayS, fcfs_delay_s: fcfsS } = flight;
  if (flight.alert) return delayS ? `It was approved with a wait of ${duration(delayS)}.` : "It was approved with no wait.";
  let text = delayS ? `It waits ${duration(delayS)}` : "It leaves as requested";
  if (delayS && flight.previous_takeoff != null) text += ", as its approval was moved";
  else if (delayS && flight.blocked_by.length) text += ", as its way was not clear";
  else if (delayS && flight.decided > flight.requested) text += ", as its time passed before it was decided";
  if (flight.method !== "batch") return `${text}.`;
  if (fcfsS == null) return `${text}. FCFS would have rejected it.`;
  if (fcfsS === delayS) return `${text}. FCFS would have given the same.`;
  const fcfs = fcfsS ? `made it wait ${duration(fcfsS)}` : "let it go at once";
  return `${text}. FCFS would have ${fcfs}${fcfsS < delayS ? ", at a cost to others" : ""}.`;
}

/** A row for a flight or geofence in the way. It can be chosen if it is a flight that the page knows. */
function blockerRow(blocker, flight, choose) {
  if (flight) return flightRow(flight, choose, "blocker");
  const [name, what] =
    blocker.geofence_id == null ? [blocker.plan_id, blocker.operator_id] : [blocker.geofence_id, "geofence"];
  return element("div", { className: "row blocker" }, element("span", {}, userText(name), " ", userText(what, "muted")));
}

/** A flight's times, heights and places, as a description list. */
function facts(flight) {
  const times = {
    Requested: flight.requested, "Moved from": flight.previous_takeoff, Approved: flight.takeoff,
    "Latest take-off": flight.latest_takeoff, Ends: flight.ends, "Decision due": flight.decide_at,
  };
  const pairs = Object.entries(times).filter(([, time]) => time != null);
  const terms = pairs.map(([name, time]) => [name, utc(time)]);
  if (flight.heights) terms.push(["Height", flight.heights]);
  const places = placesOf(flight);
  if (flight.track) terms.push(["From", coordinates(places[0])], ["To", coordinates(places.at(-1))]);
  else if (places.length) terms.push(["Around", coordinates(middle(places))]);
  const tags = terms.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
  return element("dl", {}, ...tags);
}

function showDetails(scene, flight, now, choose) {
  if (!flight) {
    const hint = "Choose a flight on the map, in the timeline or in the list to see why it waited.";
    return fill(byId("details"), [element("p", { className: "muted" }, hint)]);
  }
  const heldUp = scene.approved.filter(
    (other) =>
      (other.delay_s || other.alert) &&
      other.blocked_by.some((each) => each.plan_id === flight.plan_id && scene.named(each, other) === flight),
  );
  const section = (title, rows) => (rows.length ? [element("h2", {}, title), ...rows] : []);
  const about = ` · priority ${flight.priority} · revision ${flight.revision}`;
  const close = element("button", { ariaLabel: "Close", onclick: () => choose(null) }, "×");
  close.dataset.key = "close";
  const blockers = flight.blocked_by.map((each) => blockerRow(each, scene.named(each, flight), choose));
  fill(byId("details"), [
    element("div", { className: "heading" }, element("h3", {}, userText(flight.plan_id)), close),
    element("div", { className: "muted" }, userText(flight.operator_id), about),
    ...(flight.alert ? [alertBox(flight, now), ...section("In its way", blockers)] : []),
    element("p", {}, story(flight)),
    ...flight.notes.map((note) => element("p", {}, userText(note))),
    facts(flight),
    ...section("In its way at the requested time", flight.alert ? [] : blockers),
    ...(flight.track && flight.delay_s ? [element("p", { className: "muted" }, RING_HINT)] : []),
    ...section("It was in the way of", heldUp.slice(0, MOST_NAMED).map((each) => flightRow(each, choose))),
  ]);
}

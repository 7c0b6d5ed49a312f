// Alerts: what they mean to a pilot, and the banner that leads to them.

const MOST_IN_BANNER = 3;

/** What to do about an alert, by its reason's code. */
const ADVICE = {
  geofence: "keep out of the geofence. Land before it or, if inside, leave by the shortest safe way.",
  late_flight: "a flight is off its times, so this one may meet those below. Keep a lookout, and land if you cannot keep clear.",
  contingency: "a flight may be anywhere in the area marked on the map. Every other flight keeps out of it, or lands.",
  emergency: "every other flight gives way to the emergency: it lands, or keeps clear of its route. The emergency keeps a lookout for those below.",
  migration: "the airspace was redrawn, and this flight is no longer kept apart from what is below. Keep a lookout, and land if you cannot keep clear.",
  previous_leg: "the leg before was to end first, and is not kept apart from this one. Check which aircraft is where, and land if in doubt.",
};
const GENERAL_ADVICE = "its way is no longer clear. Keep away from what is below, or land.";

/** Whether a flight has an alert that still matters: on the live page, until the flight ends. */
const isAlerted = (flight, now) => flight.alert != null && (now == null || now < flight.ends);

/** An alert's cause and what to do about it, to lead a flight's details. */
function alertBox(flight, now) {
  const cause = userText(flight.alert.message);
  if (!isAlerted(flight, now)) return notice("", "It had an alert", cause);
  const inAir = `In the air: ${ADVICE[flight.alert.code] ?? GENERAL_ADVICE}`;
  const onGround =
    flight.latest_takeoff <= flight.decided
      ? "On the ground: do not take off. Amend the plan, with on_ground, for a new time."
      : "On the ground: the approval stands, but its way is not clear. Amend the plan for a clear time.";
  const hasLeft = flight.departed != null || isOffPlan(flight);
  return notice("alarm", "Alert", cause, inAir, !hasLeft && onGround);
}

/** Names the alerted flights at the top of the page, whatever the list is set to show. */
function showAlerts(scene, now, choose) {
  const alerted = scene.approved.filter((flight) => isAlerted(flight, now));
  const buttons = alerted.slice(0, MOST_IN_BANNER).map((flight) => {
    const button = element("button", { onclick: () => choose(flight, { seek: true, reveal: true }) });
    button.append(userText(flight.plan_id), " · ", userText(flight.operator_id));
    button.dataset.key = flight.key;
    return button;
  });
  const rest = alerted.length - buttons.length;
  const title = element("strong", {}, `${plural(alerted.length, "flight")} with an alert`);
  const more = element("span", {}, rest ? `and ${count(rest)} more in the list` : "");
  byId("alerts").hidden = !alerted.length;
  fill(byId("alerts"), alerted.length ? [title, ...buttons, more] : []);
}

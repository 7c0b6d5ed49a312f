// Alerts: what they mean to a pilot, and the banner that leads to them.

const MOST_IN_BANNER = 3;

/** What to do about an alert, by its reason's code. */
const ADVICE = {
  geofence: "Stay out of the geofence: turn back, or land before it. If inside, leave by the shortest safe way.",
};
const GENERAL_ADVICE = "Its way is no longer clear. Keep away from what is named here, or land.";

/** Whether a flight has an alert that still matters: on the live page, until the flight ends. */
const isAlerted = (flight, now) => flight.alert != null && (now == null || now < flight.ends);

/** An alert's cause and what to do about it, to lead a flight's details. */
function alertBox(flight, now) {
  const cause = element("p", {}, userText(flight.alert.message));
  if (!isAlerted(flight, now)) {
    return element("div", { className: "notice" }, element("strong", {}, "It had an alert"), cause);
  }
  const onGround = "If it has not left, do not take off: file it again.";
  const advice = element("p", {}, `In the air: ${ADVICE[flight.alert.code] ?? GENERAL_ADVICE}`);
  const title = element("strong", {}, "Alert");
  return element("div", { className: "notice alarm" }, title, cause, advice, element("p", {}, onGround));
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

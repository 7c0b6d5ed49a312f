// What became of a plan, in words.

const isRefused = (flight) => flight.state === "rejected" || flight.state === "revoked";
const isOffPlan = (flight) => flight.state === "late" || flight.state === "contingent";
const waitText = (delayS) => (delayS ? `+${duration(delayS)}` : "on time");

const STATE_NOTICES = {
  late: ["Late", "It has reported that it is late, so it may be anywhere on its route until it ends."],
  contingent: ["Contingent", "It has reported that it may be off its route. It also holds the area marked on the map."],
};

/** A few words on what became of a plan. */
function outcome(flight) {
  const { state, alert, takeoff, estimate, alternative } = flight;
  const way = alternative && `alternative ${alternative}`;
  if (estimate != null) return dotted(`estimate ${waitText(estimate - flight.requested)}`, way);
  if (takeoff == null) return state;
  const reported = (isOffPlan(flight) || state === "landed") && state;
  return dotted(alert && "alert", reported, !alert && !reported && waitText(flight.delay_s), way);
}

/** A box with a title, for what a reader must not miss. */
function notice(className, title, ...sentences) {
  const paragraphs = sentences.filter(Boolean).map((each) => element("p", {}, each));
  return element("div", { className: `notice ${className}` }, element("strong", {}, title), ...paragraphs);
}

/** Which way to fly was chosen, for a plan that offered several. */
function alternativeNotice({ alternative, alternatives, heights, cost_s: costS, takeoff, estimate }) {
  if (takeoff == null && estimate == null) {
    return notice("", "No alternative is approved", "The map shows the plan's own route.");
  }
  const which = alternative ? `alternative ${alternative}${alternatives ? ` of ${alternatives}` : ""}` : "its own route";
  const at = heights ? `, at ${heights}` : "";
  const cost = costS ? ` It counts as ${duration(costS)} of delay.` : "";
  if (takeoff == null) return notice("", `Estimated: ${which}${at}`, `The approval may name another.${cost}`);
  const only = alternative ? "Fly only this, not the plan's own route." : "Fly none of its alternatives.";
  return notice("firm", `Approved: ${which}${at}`, `${only}${cost}`);
}

/** The boxes that follow any alert at the head of a flight's details. */
function notices(flight) {
  const advice = "Do not take off on it. It may move earlier or later until it is approved.";
  return [
    flight.estimate != null && notice("caution", "Estimate only: no permission to fly", advice),
    isOffPlan(flight) && notice("caution", ...STATE_NOTICES[flight.state]),
    (flight.alternatives || flight.alternative) && alternativeNotice(flight),
  ].filter(Boolean);
}

/** What a flight's wait is measured against, in a sentence; or nothing. */
function comparison({ first_estimate: firstEstimate, fcfs_delay_s: fcfsS, method }, delayS) {
  if (firstEstimate != null) {
    if (fcfsS === delayS) return "";
    return `Its first estimate was ${fcfsS ? `a wait of ${duration(fcfsS)}` : "no wait"}.`;
  }
  if (method !== "batch") return "";
  if (fcfsS == null) return "FCFS would have rejected it.";
  if (fcfsS === delayS) return "FCFS would have given the same.";
  const fcfs = fcfsS ? `made it wait ${duration(fcfsS)}` : "let it go at once";
  return `FCFS would have ${fcfs}${fcfsS < delayS ? ", at a cost to others" : ""}.`;
}

/** Why an approved flight waits, as the end of a sentence; or nothing. */
function causeOfWait(flight) {
  const isLeg = (each) => each.plan_id === flight.after?.plan_id && each.operator_id === flight.operator_id;
  if (flight.previous_takeoff != null) return ", as its approval was moved";
  if (flight.after && flight.blocked_by.some(isLeg)) return ", for the leg before it";
  if (flight.blocked_by.length) return ", as its way was not clear";
  return flight.scheduled > flight.requested ? ", as its time passed before it was decided" : "";
}

/** Why a flight waited, in a sentence or two. */
function story(flight) {
  if (flight.estimate != null) {
    const delayS = Math.round(flight.estimate - flight.requested);
    return `As things stand it would ${delayS ? `wait ${duration(delayS)}` : "not wait"}. ${comparison(flight, delayS)}`;
  }
  if (flight.state === "queued") return "It waits for its window to close, and may not fly yet.";
  if (flight.takeoff == null) return `It is ${flight.state}, and may not fly.`;
  const delayS = flight.delay_s;
  const hasNews = flight.alert || flight.departed != null || flight.state !== "approved";
  let text = delayS ? `It waits ${duration(delayS)}` : "It leaves as requested";
  if (hasNews) text = `It was approved with ${delayS ? `a wait of ${duration(delayS)}` : "no wait"}`;
  const landed = flight.state === "landed" ? "It has landed. " : "";
  return `${landed}${text}${delayS ? causeOfWait(flight) : ""}. ${comparison(flight, delayS)}`;
}

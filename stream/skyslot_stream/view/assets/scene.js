// The page's model of an airspace, and the sums and geometry over it. It touches no element.

const AHEAD_S = 6 * 3600;

const flightKey = (flight) => JSON.stringify([flight.operator_id, flight.plan_id]);
const isRefused = (flight) => flight.status === "rejected" || flight.status === "revoked";

/** A flight as one flat object. The fields read at every frame come first, so that all have them in one place. */
function flatten({ shape, takeoff = null, ends = null, delay_s = null, ...rest }) {
  const { track = null, areas = null, heights = null } = shape;
  return { takeoff, ends, delay_s, track, areas, heights, ...rest };
}

/** One airspace as the page knows it: the sum of the updates received. */
class Scene {
  flights = new Map();
  geofences = new Map();
  /** The flights that have a take-off time. */
  approved = [];

  /** Takes in an update, and returns whether anything changed. */
  apply(update) {
    if (update.reset) {
      this.flights.clear();
      this.geofences.clear();
    }
    this.airspace = update.airspace;
    this.batches = update.batches;
    for (const flight of update.flights) this.flights.set(flightKey(flight), flatten(flight));
    for (const fence of update.geofences) this.geofences.set(`${fence.version} ${fence.geofence_id}`, fence);
    for (const ids of update.gone) {
      if (ids.length === 1) this.geofences.delete(`0 ${ids[0]}`);
      else this.flights.delete(JSON.stringify(ids));
    }
    const isOver = (flight) => flight.decide_at == null && (flight.ends ?? flight.decided) < update.horizon;
    const over = [...this.flights.values()].filter(isOver);
    for (const flight of over) this.flights.delete(flightKey(flight));
    this.approved = [...this.flights.values()].filter((flight) => flight.takeoff != null);
    return update.reset || [update.flights, update.geofences, update.gone, over].some((list) => list.length);
  }

  /**
   * The time to show: from the first requested take-off to the last landing. Refused plans may name any time.
   * One plan for next month must not squeeze today into a pixel, so live it counts only if chosen.
   */
  span(now, chosen) {
    let [first, last] = now == null ? [Infinity, -Infinity] : [now - 60, now + 300];
    for (const flight of this.flights.values()) {
      if (flight.takeoff == null && flight.status !== "queued") continue;
      if (now != null && flight.requested > now + AHEAD_S && flight !== chosen) continue;
      first = Math.min(first, flight.requested);
      last = Math.max(last, flight.ends ?? flight.requested);
    }
    return first > last ? [0, 60] : [Math.floor(first), Math.ceil(Math.max(last, first + 60))];
  }

  /** The earliest moment with the most flights in the air. */
  busiest() {
    const events = this.approved.flatMap((each) => [[each.takeoff, 1], [this.end(each), -1]]);
    events.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    let [airborne, most, when] = [0, 0, this.span()[0]];
    for (const [time, change] of events) {
      airborne += change;
      if (airborne > most) [most, when] = [airborne, time];
    }
    return when;
  }

  /** When a flight would have come closest to one in its way, had it left as requested. */
  encounter(flight) {
    if (!flight.blocked_by.length) return null;
    let [when, leastM] = [flight.requested, Infinity];
    const others = flight.blocked_by.map((each) => this.flights.get(flightKey(each)));
    for (const other of flight.track ? others.filter((each) => each?.track && each.takeoff) : []) {
      const first = Math.max(flight.requested, other.takeoff);
      const last = Math.min(flight.requested + flight.track.at(-1)[0], other.ends);
      for (let time = first; time < last; time += Math.max(1, (last - first) / 1000)) {
        const [x, y] = position(flight.track, time - flight.requested);
        const [east, north] = position(other.track, time - other.takeoff);
        const distanceM = Math.hypot(east - x, north - y);
        if (distanceM < leastM) [when, leastM] = [time, distanceM];
      }
    }
    return when;
  }

  /** When a flight leaves the map. One of cells may last no time at all, and is shown for one time step. */
  end(flight) {
    return Math.max(flight.ends, flight.takeoff + this.airspace.time_step_s);
  }

  airborne(time) {
    return this.approved.filter((flight) => flight.takeoff <= time && time < this.end(flight));
  }
}

/** The counts and sums of delay over some flights. */
function totals(flights) {
  const sum = { plans: 0, approved: 0, refused: 0, delayed: 0, delayS: 0, longestS: 0 };
  Object.assign(sum, { batched: 0, savedS: 0, fcfsS: 0 });
  for (const flight of flights) {
    sum.plans += 1;
    sum.refused += isRefused(flight);
    if (flight.takeoff == null) continue;
    sum.approved += 1;
    sum.delayed += flight.delay_s > 0;
    sum.delayS += flight.delay_s;
    sum.longestS = Math.max(sum.longestS, flight.delay_s);
    if (flight.method === "batch" && flight.fcfs_delay_s != null) {
      sum.batched += 1;
      sum.fcfsS += flight.fcfs_delay_s;
      sum.savedS += flight.fcfs_delay_s - flight.delay_s;
    }
  }
  return { ...sum, meanS: sum.approved ? sum.delayS / sum.approved : 0 };
}

/** Where a track of [seconds, x, y] is, `elapsedS` after take-off. */
function position(track, elapsedS) {
  let [low, high] = [0, track.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (track[middle][0] <= elapsedS) low = middle;
    else high = middle;
  }
  const from = track[low];
  const to = track[high];
  const share = Math.min(1, Math.max(0, (elapsedS - from[0]) / (to[0] - from[0] || 1)));
  return [from[1] + (to[1] - from[1]) * share, from[2] + (to[2] - from[2]) * share];
}

/** Whether a geofence is active at a time. An open end of a span is null. */
function isActive(fence, time) {
  return fence.spans.some(([start, end]) => (start ?? time) <= time && time < (end ?? Infinity));
}

/** Whether a point is inside an odd number of rings. */
function ringsHold(rings, x, y) {
  let inside = false;
  for (const ring of rings) {
    ring.forEach(([x1, y1], index) => {
      const [x0, y0] = ring.at(index - 1);
      if (y0 > y !== y1 > y && x < x0 + ((y - y0) / (y1 - y0)) * (x1 - x0)) inside = !inside;
    });
  }
  return inside;
}

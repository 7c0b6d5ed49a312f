// Places. Updates give longitude and latitude; the page keeps Web Mercator metres, as tiles do.

function toMercator([lng, lat]) {
  const { x, y } = L.Projection.SphericalMercator.project({ lat, lng });
  return [x, y];
}

const toDegrees = ([x, y]) => L.Projection.SphericalMercator.unproject({ x, y });
const projectRings = (rings) => rings.map((ring) => ring.map(toMercator));
const withProjectedRings = (area) => ({ ...area, rings: projectRings(area.rings) });

const latitude = (lat, digits) => `${Math.abs(lat).toFixed(digits)}° ${lat < 0 ? "S" : "N"}`;

/** A longitude in words. Those of an airspace across the antimeridian run on past 180°. */
function longitude(unwrapped, digits) {
  const lng = L.Util.wrapNum(unwrapped, [-180, 180], true);
  return `${Math.abs(lng).toFixed(digits)}° ${lng < 0 ? "W" : "E"}`;
}

/** A place in words, to about a metre. */
function coordinates(place) {
  const { lat, lng } = toDegrees(place);
  return `${latitude(lat, 5)}, ${longitude(lng, 5)}`;
}

/** Every corner of a flight's route or areas. */
function placesOf({ track, areas }) {
  return track?.map((point) => point.slice(1)) ?? areas?.flatMap((area) => area.rings.flat()) ?? [];
}

/** The middle of the box around some places. */
function middle(places) {
  const { x, y } = L.bounds(places).getCenter();
  return [x, y];
}

/** Where a track of [seconds, x, y] is, `elapsedS` after take-off. */
function position(track, elapsedS) {
  let [low, high] = [0, track.length - 1];
  while (high - low > 1) {
    const half = (low + high) >> 1;
    if (track[half][0] <= elapsedS) low = half;
    else high = half;
  }
  const from = track[low];
  const to = track[high];
  const share = Math.min(1, Math.max(0, (elapsedS - from[0]) / (to[0] - from[0] || 1)));
  return [from[1] + (to[1] - from[1]) * share, from[2] + (to[2] - from[2]) * share];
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

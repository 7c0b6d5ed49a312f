// Overlays: what the map shows beside the service's own plans. See overlays.py.

const OVERLAY_COLOURS = ["overlay-1", "overlay-2", "overlay-3"];
// A track is drawn for this long after its last point, which live is always a little in the past.
const LINGER_S = 30;

/** The overlays of an update, projected, each with its layer's colour. */
function readOverlays(overlays) {
  const layers = [...new Set(overlays.map((each) => each.layer))].sort();
  const colourOf = (layer) => OVERLAY_COLOURS[layers.indexOf(layer) % OVERLAY_COLOURS.length];
  return overlays.map(({ shape, ...rest }) => ({ ...rest, ...projectShape(shape), colour: colourOf(rest.layer) }));
}

function showOverlayLegend(overlays) {
  const entries = [...new Map(overlays.map((each) => [each.layer, each.colour]))];
  fill(byId("overlay-legend"), entries.map(([layer, className]) => element("li", { className }, layer)));
}

/** An overlay's place, if it has a track, and its areas at a time. */
function overlayAt({ track, areas }, time) {
  const isThere = track?.length && track[0][0] <= time && time <= track.at(-1)[0] + LINGER_S;
  return {
    place: isThere ? (time >= track.at(-1)[0] ? track.at(-1).slice(1) : position(track, time)) : null,
    areas: (areas ?? []).filter((area) => area.start_s <= time && time <= area.end_s),
  };
}

function drawOverlays(painter, overlays, time) {
  for (const overlay of overlays) {
    const { place, areas } = overlayAt(overlay, time);
    for (const area of areas) painter.drawRings(area.rings, overlay.colour, 1.5, 0.15, 0.9);
    if (!place) continue;
    const [x, y] = painter.toPixels(place);
    painter.pen(overlay.colour, 1, 1).fillRect(x - 4, y - 4, 8, 8);
  }
}

/** A line of the tip for each overlay that is at a place, or within `reachM` of it. */
function overlayTips(overlays, time, [x, y], reachM) {
  const isHere = (overlay) => {
    const { place, areas } = overlayAt(overlay, time);
    return (place && Math.hypot(place[0] - x, place[1] - y) < reachM) || areas.some((each) => ringsHold(each.rings, x, y));
  };
  const line = ({ layer, name, detail }) => element("div", {}, `${layer}: `, userText(name), " · ", userText(detail));
  return overlays.filter(isHere).slice(0, 5).map(line);
}

// What stands still on the map: the base map, the airspace's edge, sites, and latitude and longitude.

const GRATICULE_PX = 110;
const GRATICULE_STEPS = [...Array(7).keys()].flatMap((power) => [1, 2, 5].map((n) => n * 10 ** (power - 5)));

/** A Leaflet map that leaves one finger to scroll the page, and moves under two. */
function leafletMap(container) {
  // Without animation, Leaflet reports every change of view, so the canvases stay in step.
  const map = L.map(container, {
    attributionControl: false, zoomAnimation: false, fadeAnimation: false, inertia: false,
    zoomSnap: 0, maxZoom: 22, wheelPxPerZoomLevel: 30, doubleClickZoom: false, bounceAtZoomLimits: false,
  });
  const setDragging = (event) => map.dragging[event.pointerType === "touch" ? "disable" : "enable"]();
  container.addEventListener("pointerdown", setDragging, { capture: true });
  keepPinches(container);
  L.control.scale({ imperial: false, position: "topright" }).addTo(map);
  map.zoomControl.setPosition("topright");
  new ResizeObserver(() => map.invalidateSize()).observe(container);
  return map;
}

/** Adds the tiles, if the page names any. If they fail, the page says so and works without. */
function addBaseMap(map) {
  const credit = byId("credit");
  if (!credit) return;
  // Tile services ask which site is calling. They are told its origin, and no airspace's name.
  const options = { maxZoom: 22, maxNativeZoom: 19, opacity: 0.6, referrerPolicy: "strict-origin" };
  L.tileLayer(credit.dataset.tiles, options)
    .on("loading", () => (byId("no-tiles").hidden = true))
    .on("tileerror", () => (byId("no-tiles").hidden = false))
    .addTo(map);
}

/** Draws lines of latitude and longitude at round values, labelled at the left and bottom edges. */
function drawGraticule(painter) {
  const { west, north, width, height, pxPerM } = painter.frame;
  const [top, bottom] = [toDegrees([west, north]), toDegrees([west + width / pxPerM, north - height / pxPerM])];
  const lines = (low, high, px, draw) => {
    const step = GRATICULE_STEPS.find((each) => (each / (high - low)) * px >= GRATICULE_PX) ?? 90;
    const digits = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
    for (let n = Math.ceil(low / step); n * step <= high; n++) draw(n * step, digits);
  };
  const line = (ends, text, x, y) => {
    painter.trace([ends.map(toMercator)]);
    painter.pen("muted", 1, 0.2).stroke();
    painter.label(text, x, y, "muted");
  };
  lines(bottom.lat, top.lat, height, (lat, digits) => {
    const [, y] = painter.toPixels(toMercator([top.lng, lat]));
    if (y < height - 24) line([[top.lng, lat], [bottom.lng, lat]], latitude(lat, digits), 4, y - 4);
  });
  lines(top.lng, bottom.lng, width, (lng, digits) => {
    const [x] = painter.toPixels(toMercator([lng, top.lat]));
    line([[lng, top.lat], [lng, bottom.lat]], longitude(lng, digits), x + 4, height - 5);
  });
}

function drawGround(painter, scene) {
  painter.drawRings(scene.border, "muted", 1.5, 0, 0.9);
  for (const site of scene.sites) painter.drawRings(site.rings, "site", 1.5, 0.15, 0.9);
  drawGraticule(painter);
}

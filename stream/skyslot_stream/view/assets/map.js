// The map of the airspace.

const MAP_MARGIN = { l: 52, r: 6, t: 4, b: 22 };
const TRAIL_S = 20;
// With more flights than this in sight, they are small dots without trails.
const CROWD = 400;
const CROWDED_RADIUS = 2;

/**
 * The airspace from above, with its geofences and the flights in the air at one moment.
 *
 * Plotly draws the axes and pans and zooms them. What moves is painted on a canvas above it,
 * since Plotly's SVG has a node for each marker and its WebGL needs `unsafe-eval`.
 */
class AirspaceMap {
  plot = byId("map");
  canvas = byId("flights");
  context = this.canvas.getContext("2d");
  airborne = [];
  dots = new Map();

  constructor(scene, { choose, repaint }) {
    Object.assign(this, { scene, repaint });
    watchPointer(this.plot, (event) => this.tip(event), (event) => choose(this.flightAt(event)));
  }

  /** Draws the axes anew, around the whole airspace. */
  async reset() {
    const [east, north] = this.scene.airspace.size_m;
    const [unitM, ticksuffix] = Math.max(east, north) >= 2000 ? [1000, " km"] : [1, " m"];
    const axis = (sizeM) => ({
      range: [(-0.01 * sizeM) / unitM, (1.01 * sizeM) / unitM],
      ticksuffix, gridcolor: colour("line"), zeroline: false,
    });
    const border = { type: "rect", x0: 0, y0: 0, x1: east / unitM, y1: north / unitM };
    const layout = plotLayout({
      margin: MAP_MARGIN, dragmode: "pan", hovermode: false, plot_bgcolor: colour("paper"),
      xaxis: axis(east), yaxis: { ...axis(north), scaleanchor: "x" },
      shapes: [{ ...border, layer: "below", fillcolor: "#fff", line: { width: 1, color: "#9aa6b4" } }],
    });
    this.unitM = unitM;
    const config = { ...PLOT_CONFIG, scrollZoom: true, doubleClick: "reset" };
    await Plotly.newPlot(this.plot, [], layout, config);
    this.plot.on("plotly_relayouting", (ranges) => this.measure(ranges));
    this.plot.on("plotly_afterplot", () => this.measure({}));
    this.plot.on("plotly_relayout", () => this.measure({}));
    this.measure({});
  }

  /** Fits the canvas to the axes. During a drag, their ranges are only in the event. */
  measure(moving) {
    const rangeM = (axis) =>
      this.plot.layout[axis].range.map((end, i) => (moving[`${axis}.range[${i}]`] ?? end) * this.unitM);
    const [[west, east], [, north]] = [rangeM("xaxis"), rangeM("yaxis")];
    const { l, r, t, b } = MAP_MARGIN;
    const [width, height] = [this.plot.clientWidth - l - r, this.plot.clientHeight - t - b];
    this.frame = { west, north, width, height, pxPerM: width / (east - west) };
    const box = { left: l, top: t, width, height };
    for (const [side, px] of Object.entries(box)) this.canvas.style[side] = `${px}px`;
    this.repaint();
  }

  toPixels([x, y]) {
    const { west, north, pxPerM } = this.frame;
    return [(x - west) * pxPerM, (north - y) * pxPerM];
  }

  draw(time, chosen) {
    this.time = time;
    this.airborne = this.scene.airborne(time);
    if (!this.frame) return;
    this.clear();
    const blockers = chosen?.blocked_by ?? [];
    for (const fence of this.scene.geofences.values()) {
      const blocks = blockers.some((each) => each.geofence_id === fence.geofence_id);
      this.drawGeofence(fence, isActive(fence, time), blocks);
    }
    const opacity = chosen ? 0.55 : 1;
    const { width, pxPerM } = this.frame;
    const inSight = Math.min(1, width / pxPerM / this.scene.airspace.size_m[0]) * this.airborne.length;
    const radius = inSight > CROWD ? CROWDED_RADIUS : 3.5;
    this.drawFlights(this.airborne.filter((each) => !each.delay_s), "on-time", radius, opacity);
    this.drawFlights(this.airborne.filter((each) => each.delay_s), "delayed", radius, opacity);
    for (const blocker of blockers) this.drawRoute(this.scene.flights.get(flightKey(blocker)), "blocker");
    this.drawRoute(chosen, "chosen");
    if (chosen?.track && chosen.takeoff !== chosen.requested) this.drawAsRequested(chosen);
  }

  clear() {
    const ratio = devicePixelRatio;
    const [width, height] = [this.frame.width, this.frame.height].map((px) => Math.round(px * ratio));
    if (this.canvas.width !== width || this.canvas.height !== height) {
      Object.assign(this.canvas, { width, height });
    }
    this.context.setTransform(ratio, 0, 0, ratio, 0, 0);
    this.context.clearRect(0, 0, this.frame.width, this.frame.height);
  }

  /** The canvas's context, set to draw in the colour of that name. */
  pen(name, lineWidth, globalAlpha) {
    const style = { fillStyle: colour(name), strokeStyle: colour(name), lineJoin: "round" };
    return Object.assign(this.context, style, { lineWidth, globalAlpha });
  }

  trace(lines) {
    this.context.beginPath();
    for (const line of lines) {
      line.forEach((point, i) => this.context[i ? "lineTo" : "moveTo"](...this.toPixels(point)));
    }
  }

  drawRings(rings, name, lineWidth, fill, outline) {
    this.trace(rings);
    this.pen(name, lineWidth, fill).fill("evenodd");
    this.pen(name, lineWidth, outline).stroke();
  }

  drawGeofence(fence, active, blocks) {
    this.context.setLineDash(active ? [] : [4, 4]);
    const outline = active || blocks ? 0.9 : 0.35;
    this.drawRings(fence.rings, blocks ? "blocker" : "fence", blocks ? 2.5 : 1, active ? 0.2 : 0, outline);
    this.context.setLineDash([]);
  }

  /** The areas that a flight uses at the time shown. */
  activeAreas(flight) {
    const elapsedS = this.time - flight.takeoff;
    const leastS = this.scene.airspace.time_step_s;
    return (flight.areas ?? []).filter(
      (area) => area.start_s <= elapsedS && elapsedS < Math.max(area.end_s, area.start_s + leastS),
    );
  }

  drawFlights(flights, name, radius, opacity) {
    for (const flight of flights.filter((each) => each.areas)) {
      for (const area of this.activeAreas(flight)) {
        this.drawRings(area.rings, name, 1, 0.3 * opacity, opacity);
      }
    }
    const { width, height } = this.frame;
    const [context, dot] = [this.pen(name, 1, opacity), this.dot(name, radius)];
    for (const { track, takeoff } of flights.filter((each) => each.track)) {
      const here = position(track, this.time - takeoff);
      const [x, y] = this.toPixels(here);
      if (x < 0 || y < 0 || x > width || y > height) continue;
      if (radius > CROWDED_RADIUS) {
        this.trace([[position(track, this.time - takeoff - TRAIL_S), here]]);
        context.stroke();
      }
      context.drawImage(dot, Math.round(x - radius), Math.round(y - radius), 2 * radius, 2 * radius);
    }
  }

  /** A dot as an image, which is several times as fast to copy as a circle is to fill. */
  dot(name, radius) {
    const size = Math.round(2 * radius * devicePixelRatio);
    const key = `${name} ${size}`;
    if (!this.dots.has(key)) {
      const image = new OffscreenCanvas(size, size);
      const context = Object.assign(image.getContext("2d"), { fillStyle: colour(name) });
      context.arc(size / 2, size / 2, size / 2, 0, 2 * Math.PI);
      context.fill();
      this.dots.set(key, image.transferToImageBitmap());
    }
    return this.dots.get(key);
  }

  drawRoute(flight, name) {
    if (!flight) return;
    for (const area of flight.areas ?? []) this.drawRings(area.rings, name, 1.5, 0.05, 0.9);
    this.trace([(flight.track ?? []).map((point) => point.slice(1))]);
    this.pen(name, 1.8, 0.9).stroke();
    if (this.airborne.includes(flight)) this.drawFlights([flight], name, 5, 1);
  }

  /** A ring where the flight would be now, had it left when it asked to. */
  drawAsRequested(flight) {
    const elapsedS = this.time - flight.requested;
    if (elapsedS < 0 || elapsedS > flight.track.at(-1)[0]) return;
    this.context.beginPath();
    this.context.arc(...this.toPixels(position(flight.track, elapsedS)), 7, 0, 2 * Math.PI);
    this.pen("chosen", 1.8, 1).stroke();
  }

  toMetres(event) {
    const box = this.canvas.getBoundingClientRect();
    const { west, north, pxPerM } = this.frame;
    return [west + (event.clientX - box.left) / pxPerM, north - (event.clientY - box.top) / pxPerM];
  }

  /** The nearest moving flight within reach of the pointer, or else the area under it. */
  flightAt(event) {
    const [x, y] = this.toMetres(event);
    let [nearest, reachM] = [null, REACH_PX / this.frame.pxPerM];
    for (const flight of this.airborne.filter((each) => each.track)) {
      const [east, north] = position(flight.track, this.time - flight.takeoff);
      const distanceM = Math.hypot(east - x, north - y);
      if (distanceM < reachM) [nearest, reachM] = [flight, distanceM];
    }
    const covers = (flight) => this.activeAreas(flight).some((area) => ringsHold(area.rings, x, y));
    return nearest ?? this.airborne.find(covers);
  }

  /** What to say of the flight, or else the geofences, under the pointer. */
  tip(event) {
    if (!this.frame) return [];
    const flight = this.flightAt(event);
    if (flight) return flightTip(flight);
    const [x, y] = this.toMetres(event);
    const fences = [...this.scene.geofences.values()].filter((each) => ringsHold(each.rings, x, y));
    return fences.slice(0, 5).map((fence) => {
      const state = isActive(fence, this.time) ? "active" : "not active";
      return element("div", {}, "Geofence ", userText(fence.geofence_id), ` · ${fence.heights} · ${state}`);
    });
  }
}

// Drawing on a canvas that lies over the map.

/** A canvas that takes places in Web Mercator metres, and colours by their names in the style sheet. */
class Painter {
  dots = new Map();

  constructor(canvas) {
    Object.assign(this, { canvas, context: canvas.getContext("2d") });
  }

  /** Starts afresh on a `frame`: the map's north-west corner, its size in pixels and its scale. */
  clear(frame) {
    this.frame = frame;
    const ratio = devicePixelRatio;
    const [width, height] = [frame.width, frame.height].map((px) => Math.round(px * ratio));
    if (this.canvas.width !== width || this.canvas.height !== height) {
      Object.assign(this.canvas, { width, height });
    }
    this.context.setTransform(ratio, 0, 0, ratio, 0, 0);
    this.context.clearRect(0, 0, frame.width, frame.height);
  }

  toPixels([x, y]) {
    const { west, north, pxPerM } = this.frame;
    return [(x - west) * pxPerM, (north - y) * pxPerM];
  }

  /** The canvas's context, set to draw in the colour of that name. */
  pen(name, lineWidth, globalAlpha) {
    const style = { fillStyle: colour(name), strokeStyle: colour(name), lineJoin: "round" };
    return Object.assign(this.context, style, { lineWidth, globalAlpha });
  }

  /** Makes these lines the path that is next stroked or filled. */
  trace(lines) {
    this.context.beginPath();
    for (const line of lines) {
      line.forEach((point, i) => this.context[i ? "lineTo" : "moveTo"](...this.toPixels(point)));
    }
  }

  /** Draws an area. `fill` and `outline` are opacities. */
  drawRings(rings, name, lineWidth, fill, outline) {
    this.trace(rings);
    this.pen(name, lineWidth, fill).fill("evenodd");
    this.pen(name, lineWidth, outline).stroke();
  }

  /** Runs `draw` with dashed lines, if `isDashed`. */
  dashed(isDashed, draw) {
    this.context.setLineDash(isDashed ? [4, 4] : []);
    draw();
    this.context.setLineDash([]);
  }

  /** Writes at a pixel, with a halo that keeps it legible on a base map. */
  label(text, x, y, name) {
    this.context.font = "11px system-ui, sans-serif";
    this.pen("card", 3, 0.9).strokeText(text, x, y);
    this.pen(name, 1, 1).fillText(text, x, y);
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
}

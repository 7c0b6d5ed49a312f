// What the map and the timeline share.

const REACH_PX = 10;

/** Shows a tip beside the pointer, or with no children hides it. */
function showTip(event, ...children) {
  const tip = byId("tip");
  tip.hidden = !children.length;
  if (tip.hidden) return;
  tip.replaceChildren(...children);
  tip.style.left = `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${event.clientY + 14}px`;
}

function flightTip(flight) {
  const facts = [outcome(flight), flight.heights].filter(Boolean).join(" · ");
  return [userText(flight.plan_id), " · ", userText(flight.operator_id), ` · ${facts}`];
}

const PLOT_CONFIG = { displayModeBar: false, showTips: false, responsive: true };

function plotLayout(layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 11 };
  return { font: { ...font, color: colour("muted") }, showlegend: false, ...layout };
}

/** Gives a chart tips and clicks. A click is a press and a release in one place, unlike a pan or a zoom. */
function watchPointer(plot, tipFor, onClick, onDoubleClick = onClick) {
  let [pressed, clicks] = [null, 1];
  plot.addEventListener("pointerdown", (event) => ([pressed, clicks] = [event, 1]));
  // Plotly's own count takes in a drag just before, and so misses double clicks.
  plot.addEventListener("mousedown", (event) => (clicks = event.detail), { capture: true });
  // Plotly covers the page while a button is down, so the release is heard on the document.
  document.addEventListener("pointerup", (event) => {
    const isClick = pressed && Math.hypot(event.x - pressed.x, event.y - pressed.y) < 4;
    if (isClick) (clicks === 2 ? onDoubleClick : onClick)(event);
    pressed = null;
  });
  plot.addEventListener("pointermove", (event) => showTip(event, ...tipFor(event)));
  plot.addEventListener("pointerleave", (event) => showTip(event));
}

// Functions that build elements and put numbers and times into words.
// Users' text reaches the page only as text nodes. None is given to Plotly, which reads tags.

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

/** Text with its control and direction characters spelt out, so that one id cannot pass for another. */
function printable(text) {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);
}

const userText = (text, className = "") => element("bdi", { className }, printable(text));

function setText(id, text) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
}

/** Phrases with dots between them, where alone the line may break. */
const dotted = (...parts) => parts.filter(Boolean).map((part) => part.replaceAll(" ", "\u00a0")).join(" · ");

const colours = new Map();
/** A colour of the style sheet, by its name there. */
function colour(name) {
  if (!colours.has(name)) {
    colours.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`).trim());
  }
  return colours.get(name);
}

const numbers = new Intl.NumberFormat("en");
const count = (number) => numbers.format(number);
const plural = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;
const dateTime = (epochS) => new Date(epochS * 1000).toISOString().slice(0, 19).replace("T", " ");
const utc = (epochS) => `${dateTime(epochS)} UTC`;

/** A length of time in its two largest units. */
function duration(seconds) {
  if (seconds < 0) return `−${duration(-seconds)}`;
  if (seconds < 59.95) return `${Math.round(seconds * 10) / 10} s`;
  const inSeconds = seconds < 3599.5;
  const whole = Math.round(inSeconds ? seconds : seconds / 60);
  const [large, small] = inSeconds ? ["min", "s"] : ["h", "min"];
  return `${count(Math.floor(whole / 60))} ${large}${whole % 60 ? ` ${whole % 60} ${small}` : ""}`;
}

/**
 * Gives a node new children only if they differ, so that updates disturb no selection.
 * If the focus was among the old ones, it goes to the new one with the same `data-key`.
 */
function fill(node, children) {
  if (node.innerHTML === children.map((child) => child.outerHTML).join("")) return;
  const focused = node.contains(document.activeElement) ? document.activeElement : null;
  node.replaceChildren(...children);
  if (focused) focusIn(node, focused.dataset.key);
}

/** Puts the focus on the element with this `data-key`, or else on the node that should hold it. */
function focusIn(node, key) {
  const match = [...node.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key);
  (match ?? node).focus({ preventScroll: true });
}

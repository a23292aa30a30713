// A timeline's arrows. Each row holds one step, so an arrow that runs along its two rows and down
// the gutter between two lanes never crosses text.
/* exported drawArrows */

const SVG = "http://www.w3.org/2000/svg";
/** The gap between columns in timeline.css, and where in it arrows run so that they stay apart. */
const GUTTER = 28;
const TRACKS = [14, 9, 19];
/** How far below a step's top the arrows at one of its sides meet it. */
const PORTS = [12, 20, 5];
const CORNER = 6;
const HEAD = 6;

/**
 * @param {SVGSVGElement} canvas
 * @param {Timeline} timeline
 * @param {HTMLElement[]} lanes
 * @param {HTMLElement[]} steps
 */
function drawArrows(canvas, timeline, lanes, steps) {
  const origin = canvas.getBoundingClientRect();
  /** @type {{gutter: number, track: number, top: number, bottom: number}[]} */
  const taken = [];
  const laneOf = (/** @type {number} */ step) => timeline.tasks[timeline.steps[step].task].lane;
  /** @type {Map<string, number>} */
  const portsUsed = new Map();
  /** @type {(step: number, left: boolean) => {x: number, y: number}} */
  const port = (step, left) => {
    const used = portsUsed.get(`${step} ${left}`) ?? 0;
    portsUsed.set(`${step} ${left}`, used + 1);
    const box = steps[step].getBoundingClientRect();
    return { x: (left ? box.left : box.right) - origin.left, y: Math.round(box.top - origin.top) + PORTS[used % PORTS.length] + 0.5 };
  };
  const drawn = timeline.arrows.filter((arrow) => arrow.kind !== "conflicts");
  // Short arrows get the first choice of tracks and ports.
  drawn.sort((one, other) => Math.abs(one.to - one.from) - Math.abs(other.to - other.from));

  canvas.replaceChildren(...drawn.map((arrow) => {
    const [fromLane, toLane] = [laneOf(arrow.from), laneOf(arrow.to)];
    const entersLeft = fromLane === toLane ? arrow.kind === "creates" : fromLane < toLane;
    const leavesLeft = fromLane === toLane ? entersLeft : !entersLeft;
    const gutter = entersLeft ? toLane : toLane + 1;
    const [top, bottom] = [Math.min(arrow.from, arrow.to), Math.max(arrow.from, arrow.to)];
    const rivals = taken.filter((other) => other.gutter === gutter && other.top <= bottom && top <= other.bottom);
    let track = 0;
    while (rivals.some((other) => other.track === track)) track++;
    taken.push({ gutter, track, top, bottom });

    const lane = lanes[toLane].getBoundingClientRect();
    const x = Math.round((entersLeft ? lane.left - GUTTER : lane.right) - origin.left) + TRACKS[track % TRACKS.length] + 0.5;
    return arrowShape(arrow, port(arrow.from, leavesLeft), x, port(arrow.to, entersLeft));
  }));
}

/**
 * @param {Arrow} arrow
 * @param {{x: number, y: number}} from
 * @param {number} x Where it runs up or down.
 * @param {{x: number, y: number}} to
 */
function arrowShape(arrow, from, x, to) {
  const [out, down, into] = [Math.sign(x - from.x), Math.sign(to.y - from.y), Math.sign(to.x - x)];
  const corner = Math.min(CORNER, Math.abs(to.x - x) - HEAD, Math.abs(x - from.x));
  const line = document.createElementNS(SVG, "path");
  line.setAttribute("d", [
    `M${from.x} ${from.y}H${x - out * corner}`,
    `Q${x} ${from.y} ${x} ${from.y + down * corner}V${to.y - down * corner}`,
    `Q${x} ${to.y} ${x + into * corner} ${to.y}H${to.x - into * HEAD}`,
  ].join(""));
  const head = document.createElementNS(SVG, "polygon");
  const back = to.x - into * (HEAD + 1);
  head.setAttribute("points", `${to.x},${to.y} ${back},${to.y - 4} ${back},${to.y + 4}`);
  const shape = document.createElementNS(SVG, "g");
  shape.classList.add("arrow", arrow.kind);
  shape.classList.toggle("indirect", arrow.through > 0);
  shape.append(line, head);
  return shape;
}

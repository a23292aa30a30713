// One timeline as a grid: a column for each lane, and a row for each step and each gap.
/* global element, counted, abridged, movedIndex, drawArrows */
/* exported timelineFigure, stepWords, markBadge, placeOf */

const BADGES = { first: ["1", "first of the race"], second: ["2", "second of the race"], bug: ["!", "the bug"], free: ["×", "the free"] };

/** @param {Step} step */
function markBadge(step) {
  if (!step.mark) return null;
  const [sign, meaning] = BADGES[step.mark];
  const badge = element("span", "badge", sign);
  badge.setAttribute("role", "img");
  badge.setAttribute("aria-label", meaning);
  return badge;
}

/**
 * Text whose long words may wrap, after punctuation if they have some, so that a lane can be narrow.
 * @param {string} text
 */
function breakable(text) {
  return text.split(/(\S{17,})/u).flatMap((part, index) => {
    const pieces = index % 2 ? part.match(/[\p{L}\p{N}]{1,15}[^\p{L}\p{N}]?|./gu) : null;
    return pieces?.flatMap((piece) => [piece, element("wbr", "")]) ?? [part];
  });
}

/**
 * @param {Step} step
 * @param {string} [target]
 */
function stepWords(step, target = step.target) {
  return element("span", "words",
    element("span", "op", step.op),
    ...breakable(target && ` ${target}`),
    step.value !== null && element("span", "value", " =\u00a0", ...breakable(step.value)));
}

/**
 * @param {Timeline} timeline
 * @param {Step} step
 */
function placeOf(timeline, step) {
  const task = timeline.tasks[step.task];
  return task.message ? `message ${task.full_name} on ${timeline.lanes[task.lane].name}` : `thread ${task.full_name}`;
}

/**
 * @param {Timeline} timeline
 * @param {(step: Step) => void} onChoose
 */
function timelineFigure(timeline, onChoose) {
  const grid = element("div", "grid");
  grid.style.setProperty("--lanes", String(timeline.lanes.length));
  grid.setAttribute("role", "group");
  grid.setAttribute("aria-label", `${timeline.title}: steps`);
  /** @type {(node: HTMLElement, row: string | number, column: string | number) => HTMLElement} */
  const put = (node, row, column) => {
    node.style.gridRow = String(row);
    node.style.gridColumn = String(column);
    return grid.appendChild(node);
  };
  const columnOf = (/** @type {Step} */ step) => timeline.tasks[step.task].lane + 2;
  const { rows, remarks, end } = layOutRows(timeline);

  const lanes = timeline.lanes.map((lane, index) => {
    put(element("div", "life"), `2 / ${end}`, index + 2);
    return put(element("div", "lane", element("b", "", ...breakable(lane.name)), element("span", "", lane.kind)), 1, index + 2);
  });
  timeline.steps.forEach((step, index) => {
    if (step.op !== "begin") return;
    const last = timeline.steps.findLastIndex((other) => other.task === step.task);
    const box = put(element("div", "box"), `${rows[index]} / ${rows[last] + 1}`, columnOf(step));
    box.classList.toggle("open", timeline.steps[last].op !== "end");
    box.classList.toggle("pending", step.position === null);
  });
  for (const { row, text, className } of remarks) put(element("div", className, text), row, className === "gap" ? 1 : "1 / -1");
  const steps = timeline.steps.map((step, index) => {
    put(element("div", "number", String(step.event)), rows[index], 1).setAttribute("aria-hidden", "true");
    return put(stepButton(timeline, index), rows[index], columnOf(step));
  });
  followFocus(grid, steps, (index) => onChoose(timeline.steps[index]));
  steps[Math.max(0, timeline.steps.findIndex((step) => step.mark))].tabIndex = 0;

  const canvas = grid.appendChild(document.createElementNS("http://www.w3.org/2000/svg", "svg"));
  canvas.setAttribute("aria-hidden", "true");
  const caption = element("figcaption", "", element("h3", "", timeline.title), element("p", "", timeline.caption));
  const scroller = element("div", "scroll", grid);
  const observer = new ResizeObserver(() => {
    if (!grid.isConnected) return observer.disconnect();
    scroller.classList.toggle("wide", grid.offsetWidth > scroller.offsetWidth);
    drawArrows(canvas, timeline, lanes, steps);
  });
  observer.observe(grid);
  observer.observe(caption);
  return element("figure", "timeline", caption, scroller);
}

/**
 * The grid row of each step, and the rows between them. Row 1 holds the lanes' names.
 * @param {Timeline} timeline
 */
function layOutRows(timeline) {
  /** @type {{row: number, text: string, className: string}[]} */
  const remarks = [];
  let row = 2;
  const firstPending = timeline.steps.find((step) => step.position === null);
  const rows = timeline.steps.map((step) => {
    if (step.skipped > 0) remarks.push({ row: row++, text: `+${step.skipped.toLocaleString("en")}`, className: "gap" });
    if (step === firstPending) remarks.push({ row: row++, text: "not run yet", className: "divider" });
    return row++;
  });
  return { rows, remarks, end: row };
}

/**
 * @param {Timeline} timeline
 * @param {number} index
 */
function stepButton(timeline, index) {
  const step = timeline.steps[index];
  const task = timeline.tasks[step.task];
  const through = timeline.arrows.find((arrow) => arrow.to === index && arrow.through > 0)?.through;
  const button = element("button", `step ${step.mark ?? ""}`,
    element("span", "line", markBadge(step), step.op === "begin" ? element("span", "words", ...breakable(task.name)) : stepWords(step, abridged(step.target))),
    through !== undefined && element("span", "through", `through ${counted(through, "task")}`));
  button.type = "button";
  button.tabIndex = -1;
  button.style.setProperty("--lane", String(task.lane));
  button.dataset.event = String(step.event);
  button.dataset.op = step.op;
  if (timeline.steps[index - 1]?.task !== step.task) button.dataset.who = placeOf(timeline, step);
  button.classList.toggle("inside", task.message);
  button.classList.toggle("pending", step.position === null);
  button.setAttribute("aria-description", `event ${step.event} in ${placeOf(timeline, step)}`);
  return button;
}

/**
 * Makes the steps one stop of the Tab key, within which the arrow keys move.
 * @param {HTMLElement} grid
 * @param {HTMLElement[]} steps
 * @param {(index: number) => void} onFocus
 */
function followFocus(grid, steps, onFocus) {
  steps.forEach((button, index) => {
    button.addEventListener("click", () => button.focus());
    button.addEventListener("focus", () => {
      for (const other of steps) other.tabIndex = other === button ? 0 : -1;
      onFocus(index);
    });
  });
  grid.addEventListener("keydown", (event) => {
    const moved = movedIndex(event, steps.findIndex((button) => button === event.target), steps.length);
    if (moved !== null) steps[moved].focus();
  });
}

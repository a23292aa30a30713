// One finding: what happened, its key steps with their source, and its timelines side by side.
/* global element, timelineFigure, stepWords, markBadge, placeOf */
/* exported storyArticle, statusPill */

const LEGEND = [["creates", "post or spawn"], ["releases", "releases"], ["races", "race"], ["waits", "waits for"]];

/** @param {Story} story */
function statusPill(story) {
  return story.status === null ? element("span", "pill alarm", story.kind) : element("span", "pill", story.status);
}

/**
 * @param {Story} story
 * @param {Sites} sites
 */
function storyArticle(story, sites) {
  const tags = story.tags.map((tag) => element("span", "pill", tag));
  const inspector = element("aside", "inspector");
  inspector.setAttribute("aria-label", "Chosen step");
  inspector.hidden = true;
  const figures = story.timelines.filter((timeline) => timeline.steps.length > 0).map((timeline) =>
    timelineFigure(timeline, (step) => {
      inspector.replaceChildren(stepCard(timeline, step, sites, "Event", true));
      inspector.hidden = false;
    }));
  const timelines = element("div", "timelines", ...figures);
  timelines.addEventListener("focusout", (event) => {
    const next = event.relatedTarget;
    if (!(next instanceof Node && (timelines.contains(next) || inspector.contains(next)))) inspector.hidden = true;
  });
  // A click to select its text then moves the focus into it, and it stays.
  inspector.tabIndex = -1;
  inspector.addEventListener("blur", () => { inspector.hidden = true; });

  const files = story.files.filter(([what]) => what !== "Replay");
  return element("article", "",
    element("header", "",
      element("p", "kicker", element("b", "", story.name), statusPill(story), ...tags),
      element("h2", "", story.title),
      ...story.sentences.map((sentence) => element("p", "sentence", sentence))),
    ...story.files.filter(([what]) => what === "Replay").map(([, command]) => replayCommand(command)),
    element("div", "cards", ...keyCards(story, sites), memoryCard(story)),
    timelines,
    legend(story),
    files.length > 0 && element("dl", "files",
      ...files.flatMap(([what, text]) => [element("dt", "", what), element("dd", "", element("code", "", text))])),
    story.output.length > 0 && element("section", "output",
      element("h3", "", "The program's output"), element("pre", "", story.output.join("\n"))),
    inspector);
}

/** @param {string} command */
function replayCommand(command) {
  const text = element("code", "", command);
  const button = element("button", "", "Copy");
  button.type = "button";
  button.addEventListener("click", async () => {
    getSelection()?.selectAllChildren(text);
    try {
      await navigator.clipboard.writeText(command);
      button.textContent = "Copied";
    } catch {
      // A page that is served without TLS has no clipboard.
      button.textContent = "Press Ctrl+C";
    }
  });
  return element("section", "replay", element("h3", "", "Replay"), text, button);
}

/**
 * @param {Story} story
 * @param {Sites} sites
 */
function keyCards({ cards, timelines }, sites) {
  return cards.map((card) => {
    const timeline = timelines[card.timeline];
    const lead = card.timeline === 0 ? "Event" : `Only in the ${timeline.title.toLowerCase()}: event`;
    const node = stepCard(timeline, timeline.steps[card.step], sites, lead, !card.repeats_place);
    if (!card.repeats_place) node.append(...card.origin.map(originLink));
    return node;
  });
}

/**
 * @param {Timeline} timeline
 * @param {Step} step
 * @param {Sites} sites
 * @param {string} lead
 * @param {boolean} withSource
 */
function stepCard(timeline, step, sites, lead, withSource) {
  const snippet = sites.get(step.site)?.snippet;
  const lines = snippet?.lines.map((text, index) => {
    const number = snippet.start + index;
    return element("div", number === snippet.line ? "own" : "", element("span", "number", String(number)), text);
  });
  return element("section", `card ${step.mark ?? ""}`,
    element("p", "line", markBadge(step), stepWords(step)),
    element("p", "where", `${lead} ${step.event} in ${placeOf(timeline, step)}`,
      step.site !== null && ", at ", step.site !== null && element("code", "", step.site),
      step.log_line !== null && `, log line ${step.log_line}`),
    withSource && lines && element("div", "code", ...lines),
    withSource && stackList(step.stack));
}

/**
 * A post or spawn, which opens to its calls if they are known.
 * @param {Link} link
 */
function originLink({ text, stack }) {
  if (stack.length === 0) return element("p", "origin", text);
  return element("details", "origin", element("summary", "", text), stackList(stack));
}

/** @param {Story} story */
function memoryCard({ memory }) {
  return memory && element("section", "card memory",
    element("p", "line", element("span", "words", memory.text)),
    element("p", "where", memory.allocator && `Allocated by ${memory.allocator}`),
    stackList(memory.stack));
}

/** @param {StackLine[]} stack */
function stackList(stack) {
  const items = stack.map((line) => element("li", line.library ? "library" : "",
    element("span", "number", `#${line.depth}`),
    element("span", "", element("b", "", line.function), line.site && ` ${line.site}`, line.remark && ` (${line.remark})`)));
  const list = element("ol", "stack", ...items);
  list.setAttribute("aria-label", "Call stack");
  return items.length > 0 && list;
}

/**
 * Explains the signs that this finding's timelines use.
 * @param {Story} story
 */
function legend(story) {
  const used = new Set(story.timelines.flatMap((timeline) => timeline.arrows.map((arrow) => String(arrow.kind))));
  const steps = story.timelines.flatMap((timeline) => timeline.steps);
  /** @type {(sign: HTMLElement, meaning: string) => HTMLElement} */
  const entry = (sign, meaning) => element("li", "", sign, meaning);
  return element("ul", "legend",
    steps.some((step) => step.op === "begin") && entry(element("i", "box"), "message"),
    ...LEGEND.map(([kind, meaning]) => used.has(kind) && entry(element("i", `arrow ${kind}`), meaning)),
    steps.some((step) => step.skipped > 0) && entry(element("span", "gap", "+n"), "events left out"),
    steps.some((step) => step.value === "?") && entry(element("code", "", "= ?"), "may read another value"),
    steps.some((step) => step.site !== null) && element("li", "hint", "Choose a step to see its source."));
}

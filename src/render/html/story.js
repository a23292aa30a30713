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
      inspector.replaceChildren(stepCard(timeline, step, sites));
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

  return element("article", "",
    element("header", "",
      element("p", "kicker", element("b", "", story.name), statusPill(story), ...tags),
      element("h2", "", story.title),
      ...story.sentences.map((sentence) => element("p", "sentence", sentence))),
    element("div", "cards", ...keyCards(story, sites)),
    timelines,
    legend(story),
    story.files.length > 0 && element("dl", "files",
      ...story.files.flatMap(([what, text]) => [element("dt", "", what), element("dd", "", element("code", "", text))])),
    story.output.length > 0 && element("section", "output",
      element("h3", "", "The program's output"), element("pre", "", story.output.join("\n"))),
    inspector);
}

/**
 * The marked steps. One that a failing run lacks is taken from the passing run.
 * @param {Story} story
 * @param {Sites} sites
 */
function keyCards({ timelines: [own, other] }, sites) {
  const marked = own.steps.filter((step) => step.mark);
  const lacking = other?.steps.filter((step) => step.mark && marked.every(({ mark }) => mark !== step.mark)) ?? [];
  return [
    ...lacking.map((step) => stepCard(other, step, sites, `${other.title}: event`)),
    ...marked.map((step) => stepCard(own, step, sites)),
  ];
}

/**
 * @param {Timeline} timeline
 * @param {Step} step
 * @param {Sites} sites
 */
function stepCard(timeline, step, sites, lead = "Event") {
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
    lines && element("div", "code", ...lines));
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

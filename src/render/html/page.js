// The list of findings, its search, the keys and the theme. The address holds the chosen finding.
/* global element, required, counted, abridged, movedIndex, storyArticle, statusPill */

/** @type {PageReport} */
const report = JSON.parse(required("#report", HTMLScriptElement).text);
/** @type {Sites} */
const sitesByName = new Map(report.sites.map((site) => [site.name, site]));
const list = required("#list", HTMLUListElement);
const search = required("#search", HTMLInputElement);
const pane = required("#story", HTMLElement);

/** @typedef {{story: Story, item: HTMLLIElement, text: string}} Entry */
const entries = report.stories.map((story) => {
  const marked = story.timelines[0].steps.filter((step) => step.mark);
  const places = marked.map((step) => sitesByName.get(step.site)?.short ?? story.timelines[0].tasks[step.task].name);
  const item = element("li", "",
    element("span", "kicker", element("b", "", story.name), story.status !== "reversible" && statusPill(story)),
    element("span", "title", abridged(story.title)),
    element("span", "places", [...new Set(places)].join(" · ")));
  item.id = story.name.toLowerCase().replace(" ", "-");
  item.setAttribute("role", "option");
  item.setAttribute("aria-selected", "false");
  return { story, item, text: searchedText(story) };
});
/** @type {Entry | undefined} */
let chosen;

/** @param {Story} story */
function searchedText(story) {
  const names = story.timelines.flatMap((timeline) => [
    ...timeline.lanes.map((lane) => lane.name),
    ...timeline.tasks.map((task) => task.full_name),
    ...timeline.steps.filter((step) => step.mark).flatMap((step) => [step.target, step.site]),
  ]);
  return [story.name, story.title, story.kind, story.status, ...story.tags, ...names].join("\n").toLowerCase();
}

function matching() {
  return entries.filter((entry) => !entry.item.hidden);
}

/** @param {Entry | undefined} entry */
function choose(entry) {
  if (entry && entry === chosen) return;
  const focusWasInside = pane.contains(document.activeElement);
  chosen?.item.setAttribute("aria-selected", "false");
  chosen = entry;
  if (!entry) {
    list.removeAttribute("aria-activedescendant");
    const text = entries.length > 0 ? "No finding matches the search." : "No race or bug to show.";
    pane.replaceChildren(element("p", "empty", text));
    return;
  }
  entry.item.setAttribute("aria-selected", "true");
  entry.item.scrollIntoView({ block: "nearest" });
  list.setAttribute("aria-activedescendant", entry.item.id);
  pane.replaceChildren(storyArticle(entry.story, sitesByName));
  pane.scrollTo(0, 0);
  if (focusWasInside) pane.focus();
}

/** @param {number | null} index Among the findings that match. */
function go(index) {
  const entry = index === null ? undefined : matching()[index];
  if (!entry) return;
  choose(entry);
  history.replaceState(null, "", `#${entry.item.id}`);
}

function position() {
  return chosen ? matching().indexOf(chosen) : -1;
}

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const entry of entries) entry.item.hidden = !words.every((word) => entry.text.includes(word));
  const shown = matching();
  const total = counted(entries.length, "finding");
  required("#count", HTMLElement).textContent = shown.length < entries.length ? `${shown.length} of ${total}` : total;
  if (!chosen || chosen.item.hidden) choose(shown[0]);
}

function followAddress() {
  const entry = entries.find(({ item }) => `#${item.id}` === location.hash);
  if (entry?.item.hidden) search.value = "";
  if (entry) choose(entry);
  filter();
}

function showSummary() {
  document.title = `${report.source} · edpor-analyze`;
  required("#source", HTMLElement).textContent = report.source;
  const facts = required("#facts", HTMLElement);
  if (report.verdict) facts.append(element("span", `pill ${report.verdict === "bug" ? "alarm" : report.verdict}`, report.verdict));
  facts.append(report.facts.join(" · "));
  required("#unlisted", HTMLElement).textContent = report.unlisted;
  const notes = required("#notes", HTMLDetailsElement);
  notes.hidden = report.notes.length === 0;
  notes.open = entries.length === 0;
  required("#notes summary", HTMLElement).textContent = `${counted(report.notes.length, "note")} on this report`;
  required("#notes ul", HTMLElement).append(...report.notes.map((note) => element("li", "", note)));
}

function offerThemes() {
  const button = required("#theme", HTMLButtonElement);
  const preference = matchMedia("(prefers-color-scheme: dark)");
  const setDark = (/** @type {boolean} */ dark) => {
    document.documentElement.classList.toggle("dark", dark);
    button.textContent = dark ? "Light" : "Dark";
  };
  setDark(preference.matches);
  preference.addEventListener("change", () => setDark(preference.matches));
  button.addEventListener("click", () => setDark(!document.documentElement.classList.contains("dark")));
}

function listen() {
  for (const entry of entries) entry.item.addEventListener("click", () => go(matching().indexOf(entry)));
  search.addEventListener("input", filter);
  addEventListener("hashchange", followAddress);
  for (const control of /** @type {HTMLElement[]} */ ([search, list])) {
    control.addEventListener("keydown", (event) => {
      if (event.key === "Enter") {
        event.preventDefault();
        /** @type {HTMLElement | null} */ (pane.querySelector(".step[tabindex='0']"))?.focus();
      } else if (control === list || event.key.startsWith("Arrow")) {
        go(movedIndex(event, position(), matching().length));
      }
    });
  }
  document.addEventListener("keydown", (event) => {
    if (event.target === search || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "/") {
      event.preventDefault();
      search.focus();
      search.select();
    } else if (event.key === "j" || event.key === "k") {
      go(position() + (event.key === "j" ? 1 : -1));
    } else if (event.key === "Escape") {
      list.focus();
    }
  });
}

showSummary();
offerThemes();
list.append(...entries.map((entry) => entry.item));
listen();
followAddress();

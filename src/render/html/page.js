// The list of findings, its search, the keys and the theme. The address holds the chosen finding and the search,
// as in `#race-2&q=width`.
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
    ...timeline.steps.filter((step) => step.mark).flatMap((step) => [step.target, step.site, ...step.stack.map((line) => line.function)]),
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
    const nothing = report.cautions.length > 0 ? "Nothing is listed, but this is no clean result: see above." : "No race or bug to show.";
    pane.replaceChildren(element("p", "empty", entries.length > 0 ? "No finding matches the search." : nothing));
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
  writeAddress(false);
}

/**
 * Back undoes a choice, or all that was typed since the last one.
 * @param {boolean} isTyped
 */
function writeAddress(isTyped) {
  const query = search.value && `&${new URLSearchParams({ q: search.value })}`;
  const address = `#${chosen?.item.id ?? ""}${query}`;
  if (address === location.hash) return;
  if (isTyped && history.state?.isTyped) history.replaceState({ isTyped }, "", address);
  else history.pushState({ isTyped }, "", address);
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
  const fields = new URLSearchParams(location.hash.slice(1));
  search.value = fields.get("q") ?? "";
  choose(entries.find(({ item }) => fields.has(item.id)));
  filter();
}

function showSummary() {
  document.title = `${report.source} · edpor-analyze`;
  required("#source", HTMLElement).textContent = report.source;
  const facts = required("#facts", HTMLElement);
  if (report.verdict) facts.append(element("span", `pill ${report.verdict === "bug" ? "alarm" : report.verdict}`, report.verdict));
  facts.append(report.facts.join(" · "));
  const cautions = required("#cautions", HTMLUListElement);
  cautions.hidden = report.cautions.length === 0;
  cautions.append(...report.cautions.map((caution) => element("li", "", caution)));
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
  const follow = () => setDark((storedTheme() ?? (preference.matches ? "dark" : "light")) === "dark");
  follow();
  preference.addEventListener("change", follow);
  button.addEventListener("click", () => {
    const dark = !document.documentElement.classList.contains("dark");
    setDark(dark);
    storedTheme(dark ? "dark" : "light");
  });
}

/**
 * The theme that was last chosen, on any report. A browser may deny a page its storage.
 * @param {string} [theme] Is stored first.
 */
function storedTheme(theme) {
  try {
    if (theme) localStorage.setItem("edpor-theme", theme);
    return localStorage.getItem("edpor-theme");
  } catch {
    return null;
  }
}

function listen() {
  for (const entry of entries) entry.item.addEventListener("click", () => go(matching().indexOf(entry)));
  search.addEventListener("input", () => {
    filter();
    writeAddress(true);
  });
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
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "Escape") {
      // In the search box it would also clear the search.
      event.preventDefault();
      list.focus();
    } else if (event.target === search) {
      return;
    } else if (event.key === "/") {
      event.preventDefault();
      search.focus();
      search.select();
    } else if (event.key === "j" || event.key === "k") {
      go(position() + (event.key === "j" ? 1 : -1));
    }
  });
}

showSummary();
offerThemes();
list.append(...entries.map((entry) => entry.item));
listen();
followAddress();

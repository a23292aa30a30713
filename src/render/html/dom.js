// Building elements. Strings become text nodes, so a trace's text is never parsed as markup.
/* exported element, required, counted, abridged, movedIndex */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string | null | undefined | false)[]} children Absent ones are left out.
 */
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  for (const child of children) if (child) node.append(child);
  return node;
}

/**
 * An element of the page's frame.
 * @template {Element} Type
 * @param {string} selector
 * @param {new () => Type} type
 */
function required(selector, type) {
  const node = document.querySelector(selector);
  if (!(node instanceof type)) throw new Error(`the page has no ${selector}`);
  return node;
}

/**
 * @param {number} count
 * @param {string} noun
 */
function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * Text whose long paths, such as those of Java classes, keep only their last part.
 * @param {string} text
 */
function abridged(text) {
  return text.replace(/[\w$./]{16,}\/(?=\w)/g, "…/");
}

/**
 * Where a key moves the choice in a list, or null for any other key.
 * @param {KeyboardEvent} event
 * @param {number} index
 * @param {number} length
 */
function movedIndex(event, index, length) {
  const moved = new Map([["ArrowUp", index - 1], ["ArrowDown", index + 1], ["Home", 0], ["End", length - 1]]).get(event.key);
  if (moved === undefined || length === 0) return null;
  event.preventDefault();
  return Math.max(0, Math.min(length - 1, moved));
}

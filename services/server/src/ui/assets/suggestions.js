// The list under a search box, worked with the arrow keys or the pointer while the focus stays in the box.

import { element } from "./elements.js";

export class Suggestions {
  /** `pick` is given the value of the suggestion that is chosen. */
  constructor(input, list, pick) {
    Object.assign(this, { input, list, pick, values: [], active: -1, isWanted: false });
    input.addEventListener("input", () => (this.isWanted = true));
    input.addEventListener("blur", () => this.close());
    input.addEventListener("keydown", (event) => this.press(event));
    // The box would lose the focus, and the list be gone, before the click.
    list.addEventListener("mousedown", (event) => event.preventDefault());
    list.addEventListener("click", (event) => this.choose([...list.children].indexOf(event.target.closest("li"))));
  }

  /** Each has a `value`, a `title` and a `hint`. They show only while the user is typing. */
  offer(suggestions) {
    const shown = this.isWanted ? suggestions : [];
    const option = ({ title, hint }, index) => {
      const lines = [element("b", { dir: "auto" }, title), element("small", {}, hint)];
      return element("li", { role: "option", id: `suggestion-${index}` }, ...lines);
    };
    this.values = shown.map(({ value }) => value);
    this.list.replaceChildren(...shown.map(option));
    this.list.hidden = !shown.length;
    this.input.setAttribute("aria-expanded", shown.length > 0);
    this.activate(-1);
  }

  close() {
    this.isWanted = false;
    this.offer([]);
  }

  activate(index) {
    this.active = index;
    [...this.list.children].forEach((option, at) => option.setAttribute("aria-selected", at === index));
    if (index < 0) this.input.removeAttribute("aria-activedescendant");
    else this.input.setAttribute("aria-activedescendant", `suggestion-${index}`);
  }

  choose(index) {
    const value = this.values[index];
    this.close();
    if (value) this.pick(value);
  }

  press(event) {
    const count = this.values.length;
    if (event.key === "Enter" && !event.isComposing) this.choose(this.active);
    else if (!count) return;
    else if (event.key === "ArrowDown") this.activate((this.active + 1) % count);
    else if (event.key === "ArrowUp") this.activate((Math.max(this.active, 0) + count - 1) % count);
    else if (event.key === "Escape") this.close();
    else return;
    event.preventDefault();
  }
}

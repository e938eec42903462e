// A button for each of the commonest types among the places nearby.

import { element } from "./elements.js";

const MOST_CHIPS = 8;

/** Many places are buildings too, and few people look for street furniture. */
const UNWANTED = /^(building|barrier|landuse|public_transport|healthcare)\.|\.(bench|waste_basket|parking_space|yes)$/;

export class Chips {
  /** `choose` is given the type of a chip that is pressed, or none if it was pressed already. */
  constructor(group, choose) {
    Object.assign(this, { group, labels: new Map() });
    group.addEventListener("click", ({ target }) => {
      const chip = target.closest("button");
      if (chip) choose(chip.getAttribute("aria-pressed") === "true" ? "" : chip.value);
    });
  }

  /** `types` is what /types gave. The chosen type keeps its chip even where there is none of it. */
  show(types, chosen) {
    types.forEach(({ type, label }) => this.labels.set(type, label));
    const shown = types.filter(({ type }) => !UNWANTED.test(type)).slice(0, MOST_CHIPS);
    if (chosen && shown.every(({ type }) => type !== chosen)) {
      shown.unshift(types.find(({ type }) => type === chosen) || { type: chosen, count: "" });
    }
    const focused = this.group.contains(document.activeElement) && document.activeElement.value;
    const chip = ({ type, count }) => {
      const attributes = { type: "button", value: type, "aria-pressed": type === chosen };
      return element("button", attributes, `${this.labels.get(type) || type} `, element("small", {}, count));
    };
    this.group.replaceChildren(...shown.map(chip));
    [...this.group.children].find(({ value }) => value === focused)?.focus();
  }
}

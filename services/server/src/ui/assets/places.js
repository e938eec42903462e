// What the pages say of a place: its name, how far it is, its address and its hours.

import { element } from "./elements.js";

const DAY = 24 * 3600 * 1000;

export const nameOf = ({ name, tags, category }) => name || tags.brand || category.split(".").pop().replace(/_/g, " ");

export const distanceOf = ({ distance }) =>
  distance < 1000 ? `${Math.round(distance)} m` : `${(distance / 1000).toFixed(1)} km`;

export function addressOf({ tags }) {
  const street = [tags["addr:housenumber"], tags["addr:street"] || tags["addr:place"]].filter(Boolean).join(" ");
  return tags["addr:full"] || [street, tags["addr:city"]].filter(Boolean).join(", ");
}

/** The time is the one on the clock at the place, which the browser's own zone would change. */
function closingOf({ open_until: until }) {
  if (until === undefined) return "";
  if (until === null) return "Always open";
  const day = new Date(until) - Date.now() < DAY ? "" : `${until.slice(0, 10)} `;
  return `Open until ${day}${until.slice(11, 16)}`;
}

/** A line for each thing that is known beside the name. */
export function detailsOf(properties) {
  const [closing, hours, address] = [closingOf(properties), properties.tags.opening_hours, addressOf(properties)];
  return [
    closing && element("small", { class: "open" }, closing),
    address && element("small", { class: "address", dir: "auto" }, address),
    hours && element("small", { class: "hours" }, hours),
  ].filter(Boolean);
}

// Builds and finds elements. Whatever is shown goes in as text, never as markup.

/** What the server tells every page. */
export const settings = JSON.parse(document.body.dataset.settings);

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Shows a problem, or hides the last one. */
export function complain(text) {
  const problem = byId("problem");
  problem.hidden = !text;
  if (problem.textContent !== (text || "")) problem.textContent = text || "";
}

/** What a refusal says is wrong. One from a proxy is not JSON. */
export async function reason(response) {
  const problem = await response.json().catch(() => ({}));
  return problem.detail || `the server answered ${response.status}`;
}

/** A query string that stays readable: commas and colons need no escape. */
export function search(parameters) {
  const text = new URLSearchParams(parameters).toString().replace(/%2C/g, ",").replace(/%3A/g, ":");
  return text && `?${text}`;
}

/** Fetches a body, and times the exchange without its wait for a connection or for this thread. */
export async function timedFetch(url, options) {
  performance.clearResourceTimings();
  const started = performance.now();
  const response = await fetch(url, { cache: "no-store", ...options });
  const body = await response.clone().arrayBuffer();
  const entry = performance.getEntriesByName(response.url).pop();
  const milliseconds = entry ? entry.responseEnd - entry.requestStart : performance.now() - started;
  return { response, body, milliseconds };
}

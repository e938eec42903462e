// Changes a running simulation. A real cluster's page has no controls.

import { byId } from "../elements.js";

const form = byId("controls");
let failure = null;

/** Shows the simulation's settings, and returns what stood in the way of the last change. */
export function showControls(simulation) {
  for (const input of form.querySelectorAll("[name]")) {
    if (input !== document.activeElement) input.value = simulation[input.name] === null ? "" : simulation[input.name];
  }
  return failure || simulation.refusal;
}

async function send(adjustment) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(adjustment) };
  const read = (response) => (response.ok ? null : response.text());
  failure = await fetch("map/simulation", request).then(read, (error) => error.message);
}

if (form) {
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("click", ({ target }) => target.matches("button") && send({ action: target.value }));
  form.addEventListener("change", ({ target }) => {
    if (!target.value || !target.reportValidity()) return;
    send({ [target.name]: target.name === "workload" ? target.value : Number(target.value) });
  });
}

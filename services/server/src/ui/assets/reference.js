// Turns each operation of the OpenAPI document into a form that sends it.

import { element, search, settings, timedFetch } from "./elements.js";

const MOST_CHARACTERS = 30000;

const definition = fetch(`${settings.root}/api?f=json`).then((response) => response.json());

async function open(details) {
  const api = await definition;
  const resolve = (part) => (part.$ref ? part.$ref.split("/").slice(1).reduce((at, name) => at[name], api) : part);
  const { path } = details.dataset;
  const { get, post } = api.paths[path];
  const operation = get || post;
  // A search takes the parameters of items.
  const parameters = (get || api.paths[path.replace(/search$/, "items")].get).parameters.map(resolve);
  const answers = Object.entries(operation.responses).flatMap(([status, response]) => {
    const { description, content = {} } = resolve(response);
    const types = element("small", {}, Object.keys(content).join(", "));
    return [element("dt", {}, status), element("dd", {}, `${description} `, types)];
  });
  const output = element("output", {});
  const form = element(
    "form",
    { class: "operation" },
    element("p", {}, operation.description || ""),
    ...parameters.map(field),
    element("p", { class: "send" }, element("button", { class: "button primary" }, "Send")),
    output,
    element("h2", {}, "Answers"),
    element("dl", {}, ...answers),
  );
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const url = settings.root + address(path, parameters, new FormData(form));
    const failure = (error) => [element("p", { class: "problem" }, error.message)];
    output.replaceChildren(...(await send(url, !get).catch(failure)));
    output.scrollIntoView({ block: "nearest" });
  });
  details.append(form);
}

function field({ name, description, required, schema }) {
  const choices = schema.enum || (schema.type === "boolean" && ["true", "false"]);
  const input = choices
    ? element("select", { name }, ...["", ...choices].map((choice) => element("option", {}, choice)))
    : element("input", { name, autocapitalize: "none", spellcheck: false });
  if (!choices) input.placeholder = "default" in schema ? schema.default : schema.type.replace("array", "a,b,…");
  input.required = required;
  const title = element("code", {}, required ? `${name} *` : name);
  return element("label", {}, title, input, element("small", {}, description));
}

function address(path, parameters, values) {
  const given = parameters.filter((parameter) => parameter.in === "query" && values.get(parameter.name));
  const query = search(given.map(({ name }) => [name, values.get(name)]));
  return path.replace(/{(\w+)}/g, (_, name) => encodeURIComponent(values.get(name))) + query;
}

async function send(url, isPost) {
  const [path, query = ""] = url.split("?");
  const posting = { method: "POST", body: new URLSearchParams(query) };
  const { response, body, milliseconds } = await (isPost ? timedFetch(path, posting) : timedFetch(url));
  const type = response.headers.get("Content-Type") || "";
  let text = /^text|json|xml/.test(type) ? await response.text() : `${body.byteLength} bytes of ${type}`;
  if (/json(;|$)/.test(type)) text = JSON.stringify(JSON.parse(text), null, 2);
  if (text.length > MOST_CHARACTERS) text = `${text.slice(0, MOST_CHARACTERS)}\n… and more`;
  const status = response.headers.get("Cache-Status");
  const badge = status ? element("span", { class: "status", "data-status": status }, status) : "";
  const quoted = (text) => `'${text.replace(/'/g, "%27")}'`;
  const command = isPost ? `${quoted(location.origin + path)} -d ${quoted(query)}` : quoted(location.origin + url);
  return [
    element("code", { class: "block" }, `curl ${command}`),
    element("p", {}, element("strong", {}, response.status), ` in ${milliseconds.toFixed(1)} ms, ${type} `, badge),
    element("pre", { tabindex: 0 }, text),
  ];
}

for (const details of document.querySelectorAll("[data-path]")) {
  details.addEventListener("toggle", () => open(details), { once: true });
}

// The service's HTTP API. Paths are relative, so the page also works behind a proxy's prefix.

const KEY_ITEM = "stratprice.key";
const RECONNECT_MILLISECONDS = 1000;
// A goal alone may take hours, and nobody waits that long at a page.
export const TIME_LIMIT_SECONDS = 60;

export const apiKey = {
  get: () => sessionStorage.getItem(KEY_ITEM) ?? "",
  set: (key) => sessionStorage.setItem(KEY_ITEM, key.trim()),
};

/** An answer that is not a success; `status` is 0 if there was no answer at all. */
export class Problem extends Error {
  constructor(status, body) {
    super(body.detail ?? body.title ?? `The service answered ${status}.`);
    this.status = status;
    this.errors = body.errors ?? [];
  }

  get isPassing() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

/** JSON.parse would round a seed beyond 2^53, and the request shown would then give another price. */
export function parseJob(text) {
  return JSON.parse(text, (key, value, context) =>
    key === "seed" && value > Number.MAX_SAFE_INTEGER && context ? BigInt(context.source) : value,
  );
}

async function send(path, { headers = {}, ...options } = {}) {
  const key = apiKey.get();
  if (/[^\x20-\x7e]/.test(key)) throw new Problem(401, {});
  // It tells the service that this is its own page, where a proxy hides the page's host name from it.
  headers = { ...headers, "X-Requested-With": "stratprice" };
  let response;
  try {
    response = await fetch(path, {
      ...options,
      headers: key ? { ...headers, Authorization: `Bearer ${key}` } : headers,
    });
  } catch {
    throw new Problem(0, { detail: "The service does not answer." });
  }
  if (!response.ok) throw new Problem(response.status, await response.json().catch(() => ({})));
  return response;
}

const ask = async (path, options) => parseJob(await (await send(path, options)).text());
const pathOf = (kind, id) => `v1/${kind}/${encodeURIComponent(id)}`;

// `kind` is "jobs" or "books".
export const read = (kind, id, signal, wait = 0) => ask(`${pathOf(kind, id)}?wait=${wait}`, { signal });
export const list = (kind, query) => ask(`v1/${kind}?${new URLSearchParams(query)}`);
export const cancel = (kind, id) => ask(`${pathOf(kind, id)}/cancel`, { method: "POST" });
export const remove = (kind, id) => send(pathOf(kind, id), { method: "DELETE" });

export const getExamples = () => ask("examples.json");
export const getSchemas = async () => (await ask("openapi.json")).components.schemas;
export const checkReady = () => send("readyz");

export const submitBook = (body, label) => ask(`v1/books?${new URLSearchParams({ label })}`, { method: "POST", body });
export const getTable = async (id, part, type) =>
  (await send(`${pathOf("books", id)}/${part}`, { headers: { Accept: type } })).blob();

export async function* pagesOfTrades(id, signal) {
  for (let cursor = ""; cursor != null; ) {
    const page = await ask(`${pathOf("books", id)}/trades?limit=1000&cursor=${cursor}`, { signal });
    yield page.items;
    cursor = page.next;
  }
}

/** The text goes as typed: parsing it here would hide a repeated key from the service. */
const asTyped = (text) => ({ method: "POST", headers: { "Content-Type": "application/json" }, body: text });
export const submitJob = (text) => ask(`v1/jobs?max_seconds=${TIME_LIMIT_SECONDS}`, asTyped(text));
export const submitComparison = (text) => ask("v1/comparisons", asTyped(text));
export const check = (text, signal) => ask("v1/check", { ...asTyped(text), signal });

export function asCurl(text) {
  const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;
  return [
    `curl ${quoted(new URL("v1/jobs", document.baseURI).href)}`,
    "-H 'Content-Type: application/json' -H 'Prefer: wait=60'",
    ...(apiKey.get() ? ['-H "Authorization: Bearer $STRATPRICE_API_KEY"'] : []),
    `--data-raw ${quoted(text.trim())}`,
  ].join(" \\\n  ");
}

/** Server-sent events, read by hand because EventSource cannot send an Authorization header. */
async function* readEvents(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  let event = {};
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (unfinished + chunk.value).split(/\r?\n/);
    unfinished = lines.pop();
    for (const line of lines) {
      const [, name, value] = line.match(/^([^:]*):? ?(.*)$/s);
      if (name) event[name] = name === "data" ? (event.data ?? "") + value : value;
      if (line === "") {
        if (event.data) yield event;
        event = {};
      }
    }
  }
}

/** Pass on each iteration or trade once, across lost connections. Resolves to what has ended; null if aborted. */
export async function follow(kind, id, signal, onItem) {
  const headers = {};
  while (!signal.aborted) {
    try {
      for await (const event of readEvents(await send(`${pathOf(kind, id)}/events`, { headers, signal }))) {
        if (signal.aborted) break;
        if (event.event === "completed") return parseJob(event.data);
        onItem(JSON.parse(event.data));
        if (event.id) headers["Last-Event-ID"] = event.id;
      }
    } catch (error) {
      if (error instanceof Problem && !error.isPassing) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, RECONNECT_MILLISECONDS));
  }
  return null;
}

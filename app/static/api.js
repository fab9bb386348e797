// The service's HTTP API. Paths are relative, so the page also works behind a proxy's prefix.

const KEY_ITEM = "stratprice.key";
const RECONNECT_MILLISECONDS = 1000;
// A goal alone may take hours, and nobody waits that long at a page.
export const TIME_LIMIT_SECONDS = 60;
const PROBE_MILLISECONDS = 15_000;

// Aborted when the service is found to be away. So nothing waits for ever, and nothing is cut off for being slow.
let presence = new AbortController();

export const apiKey = {
  get: () => sessionStorage.getItem(KEY_ITEM) ?? "",
  set: (key) => sessionStorage.setItem(KEY_ITEM, key.trim()),
};

/** An answer that is not a success; `status` is 0 if there was no answer at all. */
class Problem extends Error {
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

const noAnswer = () => new Problem(0, { detail: "The service does not answer." });

function ownHeaders() {
  const key = apiKey.get();
  if (/[^\x20-\x7e]/.test(key)) throw new Problem(401, {});
  // The first tells the service that this is its own page, where a proxy hides the page's host name from it.
  return { "X-Requested-With": "stratprice", ...(key && { Authorization: `Bearer ${key}` }) };
}

/** `take` reads the answer's body, which may break off too. */
async function send(path, { headers, signal, ...options } = {}, take = (response) => response) {
  const signals = [presence.signal, signal].filter(Boolean);
  try {
    const response = await fetch(path, {
      ...options,
      headers: { ...headers, ...ownHeaders() },
      signal: AbortSignal.any(signals),
    });
    if (!response.ok) throw new Problem(response.status, await response.json().catch(() => ({})));
    return await take(response);
  } catch (error) {
    throw error instanceof Problem ? error : noAnswer();
  }
}

const ask = (path, options) => send(path, options, async (response) => parseJob(await response.text()));
const pathOf = (kind, id) => `v1/${kind}/${encodeURIComponent(id)}`;

// `kind` is "jobs" or "books".
export const read = (kind, id, signal, wait = 0) => ask(`${pathOf(kind, id)}?wait=${wait}`, { signal });
export const list = (kind, query) => ask(`v1/${kind}?${new URLSearchParams(query)}`);
export const cancel = (kind, id) => ask(`${pathOf(kind, id)}/cancel`, { method: "POST" });

export const getExamples = () => ask("examples.json");
export const getSchemas = async () => (await ask("openapi.json")).components.schemas;
export const getTable = (id, part, type) =>
  send(`${pathOf("books", id)}/${part}`, { headers: { Accept: type } }, (response) => response.blob());

/** If it gets no answer, every other request is given up too. */
export async function checkReady() {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), PROBE_MILLISECONDS);
  try {
    await send("readyz", { signal: patience.signal });
  } catch (error) {
    if (!error.status) {
      presence.abort();
      presence = new AbortController();
    }
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

function parsedOrEmpty(text) {
  try {
    return parseJob(text);
  } catch {
    return {};
  }
}

/** By XMLHttpRequest, since fetch does not tell how much has been sent. */
export function submitBook(body, signal, onProgress) {
  return new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    let lastProgress = -Infinity;
    // A large file on a slow line may itself keep the probe from its answer.
    const watch = () => presence.signal.addEventListener("abort", () => setTimeout(giveUpIfStalled));
    const giveUpIfStalled = () => (performance.now() - lastProgress < PROBE_MILLISECONDS ? watch() : sending.abort());
    watch();
    signal.addEventListener("abort", () => sending.abort());
    sending.upload.onprogress = ({ loaded, total }) => {
      lastProgress = performance.now();
      onProgress(loaded / total);
    };
    sending.onerror = sending.onabort = () => reject(noAnswer());
    sending.onload = () => {
      const answer = parsedOrEmpty(sending.responseText);
      if (sending.status < 300) resolve(answer);
      else reject(new Problem(sending.status, answer));
    };
    sending.open("POST", "v1/books");
    for (const header of Object.entries(ownHeaders())) sending.setRequestHeader(...header);
    sending.send(body);
  });
}

export async function* pagesOfTrades(id, signal) {
  for (let cursor = ""; cursor != null;) {
    const page = await ask(`${pathOf("books", id)}/trades?limit=1000&cursor=${cursor}`, { signal });
    yield page.items;
    cursor = page.next;
  }
}

/** The text goes as typed: parsing it here would hide a repeated key from the service. */
const asTyped = (body, headers) => ({
  method: "POST",
  headers: { "Content-Type": "application/json", ...headers },
  body,
});
export const submitJob = (text, key) =>
  ask(`v1/jobs?max_seconds=${TIME_LIMIT_SECONDS}`, asTyped(text, { "Idempotency-Key": key }));
export const submitTo = (route, text) => ask(`v1/${route}`, asTyped(text));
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

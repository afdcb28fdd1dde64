// Reading over a link that may be down. Every answer is kept on the device, with the time that it came.

import { ApiError, request } from "../../shell/api.js";
import { DATA_CACHE } from "../../shell/session.js";

const TIMEOUT_SECONDS = 8;
const RECEIVED = "X-Received";
const MOST_KEPT = 4000;

// Browsers offer a cache only over HTTPS and on localhost.
const cache = await window.caches?.open(DATA_CACHE).catch(() => undefined);

export const keepsData = Boolean(cache && navigator.serviceWorker);

async function unpack(blob, received) {
  return { data: blob.type.includes("json") ? JSON.parse(await blob.text()) : blob, received };
}

/** The server's answer as {data, received}. `data` is parsed JSON, or else a blob. */
export async function fetchAndKeep(address, timeout = TIMEOUT_SECONDS) {
  const response = await request("GET", address, { timeout, headers: { Accept: "application/json, */*" } });
  const blob = await response.blob().catch(() => null);
  // A captive portal answers with its own page.
  if (!blob || blob.type.startsWith("text/html")) throw new ApiError(0);
  const headers = { "Content-Type": blob.type, [RECEIVED]: Date.now() };
  // A full disk must not hide a fresh answer.
  await cache?.put(address, new Response(blob, { headers })).catch(() => {});
  return unpack(blob, headers[RECEIVED]);
}

/** The last answer that was kept, or undefined. */
export async function kept(address) {
  const response = await cache?.match(address);
  return response && unpack(await response.blob(), Number(response.headers.get(RECEIVED)));
}

/** For what seldom changes: the kept answer if there is one, so that a slow link is not asked twice. */
export async function keptOrFetched(address, maxAgeMs = Infinity) {
  const old = await kept(address);
  if (old && Date.now() - old.received < maxAgeMs) return old;
  try {
    return await fetchAndKeep(address, old ? TIMEOUT_SECONDS : 60);
  } catch (error) {
    if (old) return old;
    throw error;
  }
}

export async function prepareForOffline() {
  if (!keepsData) return;
  navigator.storage?.persist?.();
  // The cache lists its oldest entries first.
  await Promise.all((await cache.keys()).slice(0, -MOST_KEPT).map((old) => cache.delete(old)));
  // With no link the worker cannot be checked for updates, and the one that is installed goes on.
  await navigator.serviceWorker.register("/offline-worker.js", { scope: "/map" }).catch(() => {});
}

// Serves the map's own files from a cache. The server puts KEPT, their list and version, above this line.
// The page keeps its data itself, because only it knows how old the data is and whose.

const PREFIX = "tocsin-files-";
const CACHE = PREFIX + KEPT.version;

async function keepFiles() {
  await (await caches.open(CACHE)).addAll(KEPT.files);
  await self.skipWaiting();
}

async function dropOlderFiles() {
  const older = (await caches.keys()).filter((name) => name.startsWith(PREFIX) && name !== CACHE);
  await Promise.all(older.map((name) => caches.delete(name)));
  await self.clients.claim();
}

self.addEventListener("install", (event) => event.waitUntil(keepFiles()));
self.addEventListener("activate", (event) => event.waitUntil(dropOlderFiles()));

// The cache comes first: a bad link more often hangs than fails.
self.addEventListener("fetch", (event) => {
  const path = new URL(event.request.url).pathname;
  if (event.request.method === "GET" && KEPT.files.includes(path)) {
    event.respondWith(caches.match(path, { cacheName: CACHE }).then((kept) => kept ?? fetch(event.request)));
  }
});

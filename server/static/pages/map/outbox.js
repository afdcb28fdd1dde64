// Edits on their way to the server. Each is stored on the device first, and leaves only when the server
// has taken it or its author has discarded it. Every edit can be sent twice with no harm.

import { api } from "../../shell/api.js";
import { user } from "../../shell/session.js";

const STORE = "edits";

const finished = (operation) =>
  new Promise((resolve, reject) => {
    operation.onsuccess = () => resolve(operation.result);
    operation.onerror = () => reject(operation.error);
  });

const opening = indexedDB.open("tocsin-outbox");
opening.onupgradeneeded = () => opening.result.createObjectStore(STORE, { keyPath: "number", autoIncrement: true });
const database = await finished(opening);

function inStore(act) {
  const transaction = database.transaction(STORE, "readwrite", { durability: "strict" });
  const operation = act(transaction.objectStore(STORE));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(operation.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

/** An edit is {label, method, address, json or body, effect}, and has a `refusal` once the server refuses it. */
class Outbox extends EventTarget {
  edits = [];
  /** Those that the server has taken, and that the page's data may not show yet. */
  settling = [];
  #sending = Promise.resolve();

  get waiting() {
    return this.edits.filter((edit) => !edit.refusal);
  }

  get refused() {
    return this.edits.filter((edit) => edit.refusal);
  }

  /** What the page shows as done, of one sort: "incident", "feature", "matrix" or "message". */
  effects(sort) {
    return [...this.settling, ...this.waiting].map((edit) => edit.effect).filter((effect) => effect?.sort === sort);
  }

  async load() {
    // Someone else's edits wait on this device until they sign in again.
    this.edits = (await inStore((store) => store.getAll())).filter((edit) => edit.author === user.name);
    this.dispatchEvent(new Event("change"));
  }

  async add(edit) {
    const number = await inStore((store) => store.add({ ...edit, author: user.name, made: Date.now() }));
    await this.load();
    return number;
  }

  async discard(edit) {
    await inStore((store) => store.delete(edit.number));
    await this.load();
  }

  /** Sends a refused edit again, this time whatever others have changed. */
  async insist(edit) {
    const json = edit.json && { ...edit.json, expected: undefined };
    await inStore((store) => store.put({ ...edit, json, refusal: undefined }));
    await this.send();
  }

  settled(edits) {
    this.settling = this.settling.filter((edit) => !edits.includes(edit));
  }

  /** Sends what waits, in order, until the link fails. */
  send() {
    // The lock keeps a second tab from sending an older edit after a newer one.
    const turn = () => navigator.locks?.request("tocsin-outbox", () => this.#sendAll()) ?? this.#sendAll();
    return (this.#sending = this.#sending.then(turn, turn));
  }

  async #sendAll() {
    await this.load();
    for (let edit = this.waiting[0]; edit; edit = this.waiting[0]) {
      try {
        const { method, address, json, body } = edit;
        const answer = await api.send(method, address, { json, body, timeout: body ? 300 : 10 });
        this.settling.push(edit);
        await this.discard(edit);
        this.dispatchEvent(new CustomEvent("sent", { detail: answer }));
      } catch (error) {
        if (error.passing || error.status === 401) return;
        if (error.status === 404 && edit.method === "DELETE") {
          await this.discard(edit);
        } else {
          await inStore((store) => store.put({ ...edit, refusal: { status: error.status, detail: error.message } }));
          await this.load();
        }
      }
    }
  }
}

export const outbox = new Outbox();

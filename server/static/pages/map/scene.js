// What the page knows: the incidents, and the chosen one's situation. It is read again every 3 s.

import { path } from "../../shell/api.js";
import { can } from "../../shell/session.js";
import { lang } from "../../shell/strings.js";
import { fetchAndKeep, kept } from "./link.js";
import { outbox } from "./outbox.js";

const REFRESH_MS = 3000;
const OTHERS_EVERY_MS = 60000;
const OTHERS_KEPT = 5;
const CHOSEN = "tocsin.incident";
const ASKED_FOR = new URLSearchParams(location.search).get("incident");
const LEGEND = "/api/v1/map";

export const incidentAddress = (id) => path`/api/v1/incidents/${id}`;

function addressesFor(id) {
  if (!id) return { fleet: "/api/v1/units" };
  const advice = can("commander") && { advice: `${incidentAddress(id)}/recommendations?lang=${lang}` };
  return { situation: `${incidentAddress(id)}/situation`, ...advice };
}

function withEdits(incident) {
  const own = outbox.effects("incident").filter(({ id }) => id === incident.id);
  return Object.assign({}, incident, ...own.map(({ fields }) => fields));
}

class Scene extends EventTarget {
  legend;
  chosen = ASKED_FOR ?? localStorage.getItem(CHOSEN);
  /** Why the last refresh failed, null if it did not, and undefined before the first. */
  failure;
  /** Awaited after each refresh, before sent edits stop being shown as such. */
  afterRefresh = async () => {};
  #answers = {};
  #clockOffset = 0;
  #othersKept = 0;
  #wake = () => {};
  #hurried = false;

  get incidents() {
    const listed = this.#answers.list?.data.incidents ?? [];
    const drafts = outbox.effects("incident").filter(({ id, isNew }) => isNew && !listed.some((one) => one.id === id));
    return [...drafts.map(({ id }) => ({ id })), ...listed].map(withEdits).filter(({ closed }) => !closed);
  }

  get incident() {
    return this.situation ? withEdits(this.situation.incident) : this.incidents.find(({ id }) => id === this.chosen);
  }

  get situation() {
    return this.#answers.situation?.data;
  }

  get advice() {
    return this.#answers.advice?.data;
  }

  get units() {
    return (this.situation ?? this.#answers.fleet?.data)?.units ?? [];
  }

  get list() {
    return this.#answers.list?.data;
  }

  /** When the oldest of what is shown came, by this device's clock. */
  get received() {
    return Math.min(...Object.values(this.#answers).map((answer) => answer?.received ?? Infinity));
  }

  /** The server's time, for a device whose own clock is wrong. */
  get now() {
    return Date.now() + this.#clockOffset;
  }

  /** Shows what the device has kept, if anything, before the link is tried. */
  async start() {
    this.legend = ((await kept(LEGEND)) ?? (await fetchAndKeep(LEGEND))).data;
    await outbox.load();
    this.#take({ list: await kept("/api/v1/incidents") });
    await this.choose(this.chosen);
  }

  async choose(id) {
    const entries = await Promise.all(Object.entries(addressesFor(id)).map(async ([name, at]) => [name, await kept(at)]));
    this.chosen = id;
    this.#answers = { list: this.#answers.list, ...Object.fromEntries(entries) };
    if (id) localStorage.setItem(CHOSEN, id);
    else localStorage.removeItem(CHOSEN);
    const address = new URL(location.href);
    if (address.searchParams.has("incident") && id) address.searchParams.set("incident", id);
    history.replaceState(null, "", address);
    this.dispatchEvent(new Event("change"));
    this.hurry();
  }

  hurry() {
    this.#hurried = true;
    this.#wake();
  }

  async follow() {
    addEventListener("online", () => this.hurry());
    for (let first = true; ; first = false) {
      const started = Date.now();
      this.#hurried = false;
      try {
        if (first || this.failure) await this.#refreshLegend();
        await this.#refresh();
        // The incident of the last shift is not what someone who opens the map wants.
        if (first && !ASKED_FOR && this.incident?.closed) await this.choose(null);
        this.failure = null;
      } catch (error) {
        if (error.status === undefined) console.error(error);
        this.failure = error;
      }
      this.dispatchEvent(new Event("change"));
      await new Promise((resume) => {
        this.#wake = resume;
        setTimeout(resume, this.#hurried ? 0 : REFRESH_MS - (Date.now() - started));
      });
    }
  }

  async #refreshLegend() {
    const { data } = await fetchAndKeep(LEGEND);
    const changed = JSON.stringify(data.basemap) !== JSON.stringify(this.legend.basemap);
    this.legend = data;
    if (changed) this.dispatchEvent(new Event("basemap"));
  }

  async #refresh() {
    const settling = [...outbox.settling];
    this.#take({ list: await fetchAndKeep("/api/v1/incidents") });
    // Neither a large upload nor the layers may hold up the units.
    if (outbox.waiting.length) outbox.send();
    if (!this.chosen && this.incidents.length) await this.choose(this.incidents[0].id);
    await this.#refreshChosen();
    this.afterRefresh().then(() => outbox.settled(settling));
    if (Date.now() - this.#othersKept > OTHERS_EVERY_MS) this.#keepOthers();
  }

  async #refreshChosen() {
    const id = this.chosen;
    if (outbox.waiting.some(({ effect }) => effect?.isNew && effect.id === id)) return;
    try {
      const entries = Object.entries(addressesFor(id)).map(async ([name, at]) => [name, await fetchAndKeep(at)]);
      const answers = Object.fromEntries(await Promise.all(entries));
      if (id === this.chosen) this.#take(answers);
    } catch (error) {
      if (error.status !== 404) throw error;
      this.dispatchEvent(new CustomEvent("gone", { detail: error }));
      await this.choose(null);
    }
  }

  /** So that another incident, or the matrix, can be opened once the link is down. */
  #keepOthers() {
    this.#othersKept = Date.now();
    const others = this.incidents.filter(({ id }) => id !== this.chosen).slice(0, OTHERS_KEPT);
    const addresses = others.flatMap(({ id }) => Object.values(addressesFor(id)));
    if (can("commander")) addresses.push("/api/v1/matrices");
    Promise.allSettled(addresses.map((address) => fetchAndKeep(address)));
  }

  #take(answers) {
    Object.assign(this.#answers, answers);
    if (answers.list) this.#clockOffset = new Date(answers.list.data.now) - answers.list.received;
  }
}

export const scene = new Scene();
